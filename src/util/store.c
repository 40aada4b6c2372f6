/* Bytes that spill. BufFile would move a whole block for each small read, so this uses File. */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "utils/wait_event.h"

#include "sketch/host.h"
#include "util/store.h"

#define FIRST_ROOM 1024

/* Room that is not written to costs nothing, and moving what is written does. */
#define GROWTH 4

/* One system call moves no more, so that it can be counted in an int and cancelled soon. */
#define LARGEST_TRANSFER ((Size) 16 << 20)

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

static void
resize_tail(LshStore *store, Size room)
{
	store->tail = lsh_realloc(store->tail, room);
	store->tail_room = room;
}

static void
flush_tail(LshStore *store)
{
	uint64 offset = store->bytes - store->tail_bytes;

	if (!lsh_store_spilled(store))
	{
		MemoryContext caller = MemoryContextSwitchTo(store->context);

		PrepareTempTablespaces();
		store->file = OpenTemporaryFile(false);
		MemoryContextSwitchTo(caller);
	}
	for (Size done = 0; done < store->tail_bytes;)
	{
		Size wanted = Min(store->tail_bytes - done, LARGEST_TRANSFER);
		ssize_t written = FileWrite(store->file, store->tail + done, wanted,
									(off_t) (offset + done), WAIT_EVENT_BUFFILE_WRITE);

		if (written <= 0)
			ereport(ERROR, (errcode_for_file_access(),
							errmsg("could not write to temporary file \"%s\": %m",
								   FilePathName(store->file))));
		done += written;
		CHECK_FOR_INTERRUPTS();
	}
	if (store->spilled != NULL)
		*store->spilled += (int64) store->tail_bytes;
	store->tail_bytes = 0;
}

static void
make_room(LshStore *store, Size bytes)
{
	Size needed = store->tail_bytes + bytes;

	if (!lsh_store_spilled(store) && needed <= store->memory)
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

void
lsh_store_seal(LshStore *store)
{
	if (lsh_store_spilled(store))
	{
		flush_tail(store);
		pfree(store->tail);
		store->tail = NULL;
	}
	else if (store->tail_room > FIRST_ROOM)
		resize_tail(store, Max(store->tail_bytes, FIRST_ROOM));
}

void
lsh_store_free(LshStore *store)
{
	if (lsh_store_spilled(store))
		FileClose(store->file);
	if (store->tail != NULL)
		pfree(store->tail);
	pfree(store);
}

LshStoreReader
lsh_store_reader_open(const LshStore *store, Size widest)
{
	if (lsh_store_spilled(store))
		return (LshStoreReader){.store = store, .widest = widest};
	return (LshStoreReader){.store = store, .window = store->tail, .end = store->bytes};
}

void
lsh_store_reader_load(LshStoreReader *reader, uint64 offset, Size bytes)
{
	const LshStore *store = reader->store;

	if (!lsh_store_spilled(store))
		return;
	bytes = Min(bytes, store->bytes - offset);
	if (bytes > reader->room)
	{
		MemoryContext caller = MemoryContextSwitchTo(store->context);

		lsh_store_reader_close(reader);
		reader->room = Max(bytes, reader->widest);
		reader->window = lsh_alloc(reader->room);
		MemoryContextSwitchTo(caller);
	}
	reader->start = reader->end = offset;
	while (reader->end < offset + bytes)
	{
		Size done = reader->end - offset;
		ssize_t got =
			FileRead(store->file, reader->window + done, Min(bytes - done, LARGEST_TRANSFER),
					 (off_t) reader->end, WAIT_EVENT_BUFFILE_READ);

		if (got == 0)
			errno = EIO;
		if (got <= 0)
			ereport(ERROR,
					(errcode_for_file_access(), errmsg("could not read temporary file \"%s\": %m",
													   FilePathName(store->file))));
		reader->end += got;
		CHECK_FOR_INTERRUPTS();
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
lsh_store_reader_close(LshStoreReader *reader)
{
	if (reader->room > 0)
		pfree(reader->window);
	reader->window = NULL;
	reader->room = 0;
	reader->start = reader->end = 0;
}
