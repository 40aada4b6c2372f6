/* Bytes that are appended, sealed, then read at any offset: in memory, or in a temporary file. */
#ifndef LSH_UTIL_STORE_H
#define LSH_UTIL_STORE_H

#include "storage/fd.h"

/* Reading across a gap this wide costs about as much as one more system call. */
#define LSH_NEAR_BYTES 4096

typedef struct LshStore
{
	MemoryContext context;
	Size memory;    /* the most that it holds before it spills */
	int64 *spilled; /* counts bytes written to the file; may be NULL */
	File file;      /* -1 while every byte is in memory */
	uint64 bytes;
	char *tail; /* the last `tail_bytes`, which are not in the file */
	Size tail_bytes;
	Size tail_room;
} LshStore;

/* A window on a sealed store, which widens while reads move forward in small steps. */
typedef struct LshStoreReader
{
	const LshStore *store;
	char *window;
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

/* Room for `bytes` more, which the caller fills before any other call. */
extern void *lsh_store_append(LshStore *store, Size bytes);

extern void lsh_store_seal(LshStore *store);
extern void lsh_store_free(LshStore *store);

static inline bool
lsh_store_spilled(const LshStore *store)
{
	return store->file >= 0;
}

extern LshStoreReader lsh_store_reader_open(const LshStore *store, Size widest);

/* Makes the window exactly this range, or as much of it as the store has. */
extern void lsh_store_reader_load(LshStoreReader *reader, uint64 offset, Size bytes);

extern void lsh_store_reader_move(LshStoreReader *reader, uint64 offset, Size bytes);
extern void lsh_store_reader_close(LshStoreReader *reader);

static inline bool
lsh_store_reader_holds(const LshStoreReader *reader, uint64 offset, Size bytes)
{
	return offset >= reader->start && offset + bytes <= reader->end;
}

/* Valid until the reader's next call. Aligned to 8 bytes if every offset read is. */
static inline const void *
lsh_store_read(LshStoreReader *reader, uint64 offset, Size bytes)
{
	if (unlikely(!lsh_store_reader_holds(reader, offset, bytes)))
		lsh_store_reader_move(reader, offset, bytes);
	return reader->window + (offset - reader->start);
}

#endif
