/* Reading the pages of extents, from the index or from a build's temporary file. */
#ifndef LSH_INDEX_STORAGE_READER_H
#define LSH_INDEX_STORAGE_READER_H

#include <setjmp.h>

#include "access/tableam.h"
#include "miscadmin.h"
#include "storage/buffile.h"

#include "index/storage/buffer_hints.h"
#include "index/storage/model.h"

struct LshIndexReader;

/* One page of an extent at a time. */
typedef struct LshCursor
{
	struct LshIndexReader *reader;
	const LshExtent *extent;
	uint32 page;      /* within the extent; InvalidBlockNumber if there is none */
	const char *data; /* that page's */
	int used;
	Buffer buffer; /* a locking cursor holds its page share-locked here */
	Page copy;     /* a copying cursor checks the CRC, and holds no lock */
} LshCursor;

typedef struct LshIndexReader
{
	Relation index;
	BufFile *file; /* NULL to read the index */
	LshRowLayout layout;
	BufferAccessStrategy strategy;
	Snapshot snapshot;   /* of a search; otherwise NULL */
	sigjmp_buf *restart; /* NULL if the extents cannot be recycled meanwhile */
	LshCursor locking[2];
} LshIndexReader;

extern void lsh_index_reader_init(LshIndexReader *reader, Relation index, BufFile *file,
								  const LshRowLayout *layout);

/* Copies the metapage, and readies a reader for extents that the caller keeps from being freed. */
extern void lsh_index_reader_open(LshIndexReader *reader, Relation index, LshMeta *meta);

/*
 * Calls `read` with a copy of the metapage whose extents are ordered by size, since small ones are
 * the first to be merged away. If one of them is recycled before it is read, the call is left by
 * longjmp and made again with a newer copy. So `read` begins by dropping what an earlier call made.
 */
typedef void (*LshReadFunction)(LshIndexReader *reader, const LshMeta *meta, void *argument);
extern void lsh_read_index(Relation index, Snapshot snapshot, LshReadFunction read, void *argument);

/*
 * Within such a call, reads one extent that the caller can do without. If it is recycled, `read` is
 * left by longjmp, and nothing starts again.
 */
typedef void (*LshExtentFunction)(LshIndexReader *reader, const LshExtent *extent, void *argument);
extern void lsh_read_unless_recycled(LshIndexReader *reader, const LshExtent *extent,
									 LshExtentFunction read, void *argument);

extern LshCursor lsh_copying_cursor(LshIndexReader *reader, const LshExtent *extent);

/*
 * One of the reader's two locking cursors, set on `extent`. Moving the first also releases the
 * second's page, so that no writer waits for a page for the length of a scan.
 */
extern LshCursor *lsh_locking_cursor(LshIndexReader *reader, int which, const LshExtent *extent);

/* Releases the locking cursors' pages. Until then, no interrupt is served. */
extern void lsh_index_reader_unlock(LshIndexReader *reader);

static inline void
lsh_index_reader_allow_cancel(LshIndexReader *reader)
{
	if (unlikely(INTERRUPTS_PENDING_CONDITION()))
	{
		lsh_index_reader_unlock(reader);
		CHECK_FOR_INTERRUPTS();
	}
}

extern void lsh_cursor_move(LshCursor *cursor, uint32 page);

static inline const char *
lsh_cursor_page(LshCursor *cursor, uint32 page)
{
	if (unlikely(cursor->page != page))
		lsh_cursor_move(cursor, page);
	return cursor->data;
}

/* Starts to fetch some of the data of a page that a locking cursor will soon be on. */
static inline void
lsh_cursor_prefetch(const LshCursor *cursor, uint32 page, Size offset, Size bytes)
{
	lsh_hinted_prefetch(cursor->reader->index, cursor->extent->start + page,
						(int) (LSH_PAGE_DATA_OFFSET + offset),
						(int) Min(bytes, LSH_PAGE_BYTES - offset));
}

/* Reports damage on the cursor's page. */
extern LSH_NORETURN void lsh_cursor_corrupt(const LshCursor *cursor, const char *detail);

/*
 * Reports a pointer on the cursor's page that leaves the table. `blocks` caches the table's length.
 * Other table access methods than heap may number their rows as they like.
 */
static inline void
lsh_check_tid(const LshCursor *cursor, const ItemPointerData *tid, Relation table,
			  BlockNumber *blocks)
{
	if (unlikely(ItemPointerGetBlockNumberNoCheck(tid) >= *blocks))
		*blocks = table->rd_tableam == GetHeapamTableAmRoutine() ? RelationGetNumberOfBlocks(table)
																 : InvalidBlockNumber;
	if (unlikely(ItemPointerGetBlockNumberNoCheck(tid) >= *blocks || !ItemPointerIsValid(tid)))
		lsh_cursor_corrupt(cursor, "A row points outside the table.");
}

/*
 * The row at this offset in the data of a pending list's page. NULL if the index got its shape
 * after the reader began, so that this row and all later ones are too new to matter.
 */
extern const LshRow *lsh_pending_row(const LshCursor *cursor, int offset);

/* The rows of a pending list, in turn. Starts as {cursor}. */
typedef struct LshPendingScan
{
	LshCursor *cursor;
	uint32 next_page;
	int offset;
} LshPendingScan;

/* NULL after the last. The row lasts until the next call. */
extern const LshRow *lsh_pending_next(LshPendingScan *scan);

#endif
