/* Bytes that spill. */
#include "postgres.h"

#include <fcntl.h>

#include "miscadmin.h"

#include "sketch/host.h"
#include "util/spill/store.h"

#define FIRST_ROOM 1024

/* Room that is not written to costs nothing, and moving what is written does. */
#define GROWTH 4

LshStore *
lsh_store_create(Size memory, int64 *spilled)
{
	LshStore *store = palloc0(sizeof(LshStore));

	store->context = CurrentMemoryContext;
	store->memory = Max(memory, FIRST_ROOM);
	store->spilled = spilled;
	store->file = -1;
	store->tail_room = FIRST_ROOM;
	store->tail = palloc(store->tail_room);
	return store;
}

LshStore *
lsh_store_create_for(const LshTeam *team, Size memory, int64 *spilled)
{
	LshStore *store = lsh_store_create(memory, spilled);

	store->buffering = team->size > 1;
	return store;
}

void
lsh_store_expect_export(LshStore *store)
{
	store->buffering = true;
}

static void
resize_tail(LshStore *store, Size room)
{
	store->tail = lsh_realloc(store->tail, room);
	store->tail_room = room;
}

static void
flush_tail(LshStore *store)
{
	if (store->file < 0)
	{
		MemoryContext caller = MemoryContextSwitchTo(store->context);

		store->file = lsh_temp_file_create();
		MemoryContextSwitchTo(caller);
	}
	lsh_temp_file_write(store->file, store->bytes - store->tail_bytes, store->tail,
						store->tail_bytes);
	if (store->spilled != NULL)
		*store->spilled += (int64) store->tail_bytes;
	store->tail_bytes = 0;
}

static void
make_room(LshStore *store, Size bytes)
{
	Size needed = store->tail_bytes + bytes;

	if (store->file < 0 && !store->buffering && needed <= store->memory)
		resize_tail(store, Min(Max(needed, GROWTH * store->tail_room), store->memory));
	else
	{
		Size room = Max(bytes, lsh_io_bytes(4 * store->memory));

		flush_tail(store);
		if (room != store->tail_room)
			resize_tail(store, room);
	}
}

void *
lsh_store_append(LshStore *store, Size bytes)
{
	if (store->tail_bytes + bytes > store->tail_room)
		make_room(store, bytes);
	store->tail_bytes += bytes;
	store->bytes += bytes;
	return store->tail + store->tail_bytes - bytes;
}

static void
free_tail(LshStore *store)
{
	if (store->tail != NULL)
		pfree(store->tail);
	store->tail = NULL;
}

void
lsh_store_seal(LshStore *store)
{
	if (store->file >= 0)
	{
		flush_tail(store);
		free_tail(store);
	}
	else if (store->tail_room > FIRST_ROOM)
		resize_tail(store, Max(store->tail_bytes, FIRST_ROOM));
	store->parts = MemoryContextAlloc(store->context, sizeof(LshStorePart));
	store->parts[0] =
		(LshStorePart){.end = store->bytes, .memory = store->tail, .file = store->file};
	store->part_count = 1;
}

LshStoreFile
lsh_store_export(LshStore *store)
{
	LshStoreFile file = {.bytes = store->bytes};

	if (store->bytes > 0)
	{
		flush_tail(store);
		if (strlcpy(file.path, FilePathName(store->file), sizeof(file.path)) >= sizeof(file.path))
			elog(ERROR, "the path of temporary file \"%s\" is too long", FilePathName(store->file));
	}
	free_tail(store);
	return file;
}

static File
open_part(const LshStore *store, const char *path)
{
	File file;

	if (store->file >= 0 && strcmp(path, FilePathName(store->file)) == 0)
		return store->file;
	file = PathNameOpenTemporaryFile(path, O_RDWR);
	if (file < 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not open temporary file \"%s\": %m", path)));
	return file;
}

void
lsh_store_import(LshStore *store, const LshStoreFile *files, int count)
{
	store->parts = MemoryContextAlloc(store->context, count * sizeof(LshStorePart));
	store->part_count = count;
	store->bytes = 0;
	for (int i = 0; i < count; i++)
	{
		store->parts[i] =
			(LshStorePart){.start = store->bytes,
						   .end = store->bytes + files[i].bytes,
						   .file = files[i].bytes > 0 ? open_part(store, files[i].path) : -1};
		store->bytes += files[i].bytes;
	}
	for (int i = 0; i < count && !lsh_store_spilled(store); i++)
	{
		LshStorePart *part = &store->parts[i];

		if (part->file < 0)
			continue;
		part->mapping = lsh_temp_file_map(part->file, files[i].bytes, store->context);
		part->memory = part->mapping->memory;
	}
}

/* The last wait lets every member open a file before its owner can remove it. */
static void
share_files(LshStore *store, LshTeam *team, LshStoreFile mine)
{
	LshStoreFile *files = lsh_team_gather(team, &mine, sizeof(mine));

	lsh_store_import(store, files, team->size);
	pfree(files);
	lsh_team_wait(team);
}

void
lsh_store_share(LshStore *store, LshTeam *team)
{
	if (team->size > 1)
		share_files(store, team, lsh_store_export(store));
	else
	{
		lsh_store_seal(store);
		lsh_team_wait(team);
	}
}

void
lsh_store_share_mapped(LshStore *store, LshTeam *team, Size most)
{
	store->memory = Max(store->memory, most);
	if (team->size > 1 || store->file >= 0)
		share_files(store, team, lsh_store_export(store));
	else
		lsh_store_share(store, team);
}

/* The zeros are written, so that a full disk is an error now, and not a signal at a later write. */
LshStore *
lsh_store_create_array(LshTeam *team, Size bytes, Size memory, int64 *spilled)
{
	LshStore *store = lsh_store_create_for(team, memory, spilled);

	while (team->member == 0 && store->bytes < bytes)
	{
		Size more = Min(bytes - store->bytes, LSH_NEAR_BYTES);

		memset(lsh_store_append(store, more), 0, more);
	}
	lsh_store_share_mapped(store, team, bytes);
	return store;
}

static void
release(LshStore *store, void (*close_own)(File file))
{
	for (int i = 0; i < store->part_count; i++)
	{
		LshStorePart *part = &store->parts[i];

		if (part->mapping != NULL)
			lsh_temp_file_unmap(part->mapping);
		if (part->file >= 0 && part->file != store->file)
			FileClose(part->file);
	}
	if (store->parts != NULL)
		pfree(store->parts);
	if (store->file >= 0)
		close_own(store->file);
	free_tail(store);
	pfree(store);
}

void
lsh_store_free(LshStore *store)
{
	release(store, lsh_temp_file_delete);
}

/* The kernel frees a file's pages in the last process that closes it. */
void
lsh_store_free_together(LshStore *store, LshTeam *team)
{
	for (int i = 0; i < store->part_count; i++)
	{
		LshStorePart *part = &store->parts[i];

		if (part->mapping != NULL)
			lsh_temp_file_unmap(part->mapping);
		if (part->file >= 0 && i % team->size != team->member)
		{
			FileClose(part->file);
			part->file = -1;
		}
	}
	lsh_team_wait(team);
	for (int i = 1; i < store->part_count; i++)
		if (store->parts[i].file >= 0)
			PathNameDeleteTemporaryFile(FilePathName(store->parts[i].file), true);
	lsh_store_free(store);
}

void
lsh_store_leave(LshStore *store)
{
	release(store, FileClose);
}

LshStoreReader
lsh_store_reader_open(const LshStore *store, Size widest)
{
	return (LshStoreReader){.store = store, .widest = widest};
}

const LshStorePart *
lsh_store_part_at(const LshStore *store, uint64 offset)
{
	const LshStorePart *part = store->parts;

	while (part->end <= offset && part < store->parts + store->part_count - 1)
		part++;
	return part;
}

void
lsh_store_reader_load(LshStoreReader *reader, uint64 offset, Size bytes)
{
	const LshStore *store = reader->store;
	const LshStorePart *part = lsh_store_part_at(store, offset);

	if (part->memory != NULL)
	{
		reader->window = part->memory;
		reader->start = part->start;
		reader->end = part->end;
		return;
	}
	bytes = Min(bytes, store->bytes - offset);
	if (bytes > reader->room)
	{
		MemoryContext caller = MemoryContextSwitchTo(store->context);

		lsh_store_reader_close(reader);
		reader->room = Max(bytes, reader->widest);
		reader->buffer = lsh_alloc(reader->room);
		MemoryContextSwitchTo(caller);
	}
	reader->window = reader->buffer;
	reader->start = reader->end = offset;
	for (; reader->end < offset + bytes; part++)
	{
		Size length = Min(offset + bytes, part->end) - reader->end;

		lsh_temp_file_read(part->file, reader->end - part->start,
						   reader->buffer + (reader->end - offset), length);
		reader->end += length;
	}
}

void
lsh_store_reader_move(LshStoreReader *reader, uint64 offset, Size bytes)
{
	bool near = offset >= reader->start && offset <= reader->end + LSH_NEAR_BYTES;
	Size wider = Min(2 * (reader->end - reader->start) + LSH_NEAR_BYTES, reader->widest);

	if (offset + bytes > reader->store->bytes)
		elog(ERROR, "read past the end of a temporary store");
	lsh_store_reader_load(reader, offset, near ? Max(bytes, wider) : bytes);
}

void
lsh_store_overwrite(LshStoreReader *reader, uint64 offset, const void *data, Size bytes)
{
	const LshStorePart *part = lsh_store_part_at(reader->store, offset);

	if (part->memory != NULL)
		memcpy(part->memory + (offset - part->start), data, bytes);
	else
	{
		lsh_temp_file_write(part->file, offset - part->start, data, bytes);
		reader->start = reader->end = 0;
	}
}

void
lsh_store_reader_close(LshStoreReader *reader)
{
	if (reader->room > 0)
		pfree(reader->buffer);
	*reader = lsh_store_reader_open(reader->store, reader->widest);
}
