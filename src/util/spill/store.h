/*
 * Bytes that are appended, sealed, then read at any offset: in memory, or in a temporary file.
 * The members of a team can join their stores end to end, into one that all of them read.
 */
#ifndef LSH_UTIL_SPILL_STORE_H
#define LSH_UTIL_SPILL_STORE_H

#include "util/spill/temp_file.h"
#include "util/team.h"

/* Reading across a gap this wide costs about as much as one more system call. */
#define LSH_NEAR_BYTES 4096

/* The bytes of a sealed store that one process wrote. */
typedef struct LshStorePart
{
	uint64 start;
	uint64 end;
	char *memory; /* NULL if they are read from the file */
	File file;
	LshMapping *mapping;
} LshStorePart;

typedef struct LshStore
{
	MemoryContext context;
	Size memory;    /* the most that it holds before it spills */
	int64 *spilled; /* counts bytes written to the file; may be NULL */
	File file;      /* this process's own; -1 while every byte is in memory */
	bool buffering; /* it is bound for the file, so it holds little */
	uint64 bytes;
	char *tail; /* the last `tail_bytes`, which are not in the file */
	Size tail_bytes;
	Size tail_room;
	LshStorePart *parts; /* once it is sealed */
	int part_count;
} LshStore;

/* How another process finds a store's bytes. */
typedef struct LshStoreFile
{
	uint64 bytes;
	char path[152];
} LshStoreFile;

/* A window on a sealed store, which widens while reads move forward in small steps. */
typedef struct LshStoreReader
{
	const LshStore *store;
	char *window;
	char *buffer;
	Size room;
	Size widest;
	uint64 start;
	uint64 end;
} LshStoreReader;

/* A good width for a window, or a write, of something that may use `memory` in all. */
static inline Size
lsh_io_bytes(Size memory)
{
	return Min(Max(memory / 16, 4096), 65536);
}

extern LshStore *lsh_store_create(Size memory, int64 *spilled);

/* The same, for a store that this team will share. */
extern LshStore *lsh_store_create_for(const LshTeam *team, Size memory, int64 *spilled);

/* Says that the store will be exported, so that there is no use in holding its bytes. */
extern void lsh_store_expect_export(LshStore *store);

/* Room for `bytes` more, which the caller fills before any other call. */
extern void *lsh_store_append(LshStore *store, Size bytes);

extern void lsh_store_seal(LshStore *store);

/* Writes all its bytes to its file. Only lsh_store_import() can then make it readable. */
extern LshStoreFile lsh_store_export(LshStore *store);

/*
 * Seals an empty or exported store as these files, end to end. They are mapped into memory if they
 * fit in the store's.
 */
extern void lsh_store_import(LshStore *store, const LshStoreFile *files, int count);

/* Collective: seals each member's store as the bytes of all, with one part for each member. */
extern void lsh_store_share(LshStore *store, LshTeam *team);

/* The same, but a file of up to `most` bytes is mapped, so that any part of it is read at once. */
extern void lsh_store_share_mapped(LshStore *store, LshTeam *team, Size most);

/*
 * Collective: zeroed bytes, at parts[0].memory, that every member can read and write. If they are
 * shared, or exceed `memory`, they are a mapped file, which the kernel can page out.
 */
extern LshStore *lsh_store_create_array(LshTeam *team, Size bytes, Size memory, int64 *spilled);

/* Removes this process's file, so no other may need it any more. */
extern void lsh_store_free(LshStore *store);

/*
 * Collective: frees a store that was imported from the leader's file and then any that others left.
 * Removing a large file takes long, so the members share that work.
 */
extern void lsh_store_free_together(LshStore *store, LshTeam *team);

/* Frees a worker's store, but leaves its file for the leader. */
extern void lsh_store_leave(LshStore *store);

/* Whether reading it takes system calls. It does not depend on how many processes wrote it. */
static inline bool
lsh_store_spilled(const LshStore *store)
{
	return store->bytes > store->memory;
}

/* The part of a sealed store that has this offset. */
extern const LshStorePart *lsh_store_part_at(const LshStore *store, uint64 offset);

extern LshStoreReader lsh_store_reader_open(const LshStore *store, Size widest);

/* Changes bytes within one part. Of the readers of a spilled store, only this one is sure to see
 * it. */
extern void lsh_store_overwrite(LshStoreReader *reader, uint64 offset, const void *data,
								Size bytes);

/* Makes the window this range, or as much as the store has. A part in memory is a window as it is.
 */
extern void lsh_store_reader_load(LshStoreReader *reader, uint64 offset, Size bytes);

extern void lsh_store_reader_move(LshStoreReader *reader, uint64 offset, Size bytes);
extern void lsh_store_reader_close(LshStoreReader *reader);

static inline bool
lsh_store_reader_holds(const LshStoreReader *reader, uint64 offset, Size bytes)
{
	return offset >= reader->start && offset + bytes <= reader->end;
}

/*
 * The bytes must lie in one part. They are valid until the reader's next call, and aligned to 8
 * bytes if every offset read is.
 */
static inline const void *
lsh_store_read(LshStoreReader *reader, uint64 offset, Size bytes)
{
	if (unlikely(!lsh_store_reader_holds(reader, offset, bytes)))
		lsh_store_reader_move(reader, offset, bytes);
	return reader->window + (offset - reader->start);
}

#endif
