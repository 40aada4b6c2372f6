/* Reading the pages of extents, from the index or from a build's temporary file. */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "utils/snapmgr.h"

#include "index/storage/reader.h"
#include "index/versions.h"

/* Each row of a pending list is found through the one before, so a cache miss would stall the scan.
 */
#define ROWS_AHEAD_BYTES 1024

void
lsh_index_reader_init(LshIndexReader *reader, Relation index, BufFile *file,
					  const LshRowLayout *layout)
{
	*reader = (LshIndexReader){.index = index, .file = file, .layout = *layout};
}

void
lsh_index_reader_open(LshIndexReader *reader, Relation index, LshMeta *meta)
{
	*reader = (LshIndexReader){.index = index, .layout = lsh_read_layout(index, NULL, meta)};
}

static int
compare_extent_sizes(const void *a, const void *b)
{
	uint32 left = ((const LshExtent *) a)->pages;
	uint32 right = ((const LshExtent *) b)->pages;

	return (left > right) - (left < right);
}

void
lsh_read_index(Relation index, Snapshot snapshot, LshReadFunction read, void *argument)
{
	sigjmp_buf restart;
	LshIndexReader reader;
	LshMeta meta;

	if (sigsetjmp(restart, 0) != 0)
		elog(DEBUG1, "a page of index \"%s\" was recycled; reading starts again",
			 RelationGetRelationName(index));
	CHECK_FOR_INTERRUPTS();
	reader = (LshIndexReader){.index = index,
							  .layout = lsh_read_layout(index, snapshot, &meta),
							  .snapshot = snapshot,
							  .restart = &restart};
	lsh_meta_check_unicode(index, &meta);
	qsort(meta.extents, meta.count, sizeof(LshExtent), compare_extent_sizes);
	read(&reader, &meta, argument);
	lsh_index_reader_unlock(&reader);
}

void
lsh_read_unless_recycled(LshIndexReader *reader, const LshExtent *extent, LshExtentFunction read,
						 void *argument)
{
	sigjmp_buf *restart = reader->restart;
	sigjmp_buf give_up;

	reader->restart = &give_up;
	if (sigsetjmp(give_up, 0) == 0)
		read(reader, extent, argument);
	else
		elog(DEBUG1, "a page of index \"%s\" was recycled; reading goes on without it",
			 RelationGetRelationName(reader->index));
	reader->restart = restart;
	lsh_index_reader_unlock(reader);
}

LshCursor
lsh_copying_cursor(LshIndexReader *reader, const LshExtent *extent)
{
	return (LshCursor){
		.reader = reader, .extent = extent, .page = InvalidBlockNumber, .copy = palloc(BLCKSZ)};
}

static void
release_page(LshCursor *cursor)
{
	if (BufferIsValid(cursor->buffer))
		UnlockReleaseBuffer(cursor->buffer);
	cursor->buffer = InvalidBuffer;
	cursor->page = InvalidBlockNumber;
}

LshCursor *
lsh_locking_cursor(LshIndexReader *reader, int which, const LshExtent *extent)
{
	LshCursor *cursor = &reader->locking[which];

	release_page(cursor);
	cursor->reader = reader;
	cursor->extent = extent;
	return cursor;
}

void
lsh_index_reader_unlock(LshIndexReader *reader)
{
	for (int i = 0; i < (int) lengthof(reader->locking); i++)
		release_page(&reader->locking[i]);
}

/* A page bears another stamp: its extent has left the directory, or the page is damaged. */
static LSH_NORETURN void
restart_or_fail(LshCursor *cursor, BlockNumber block)
{
	LshIndexReader *reader = cursor->reader;

	lsh_index_reader_unlock(reader);
	if (reader->restart != NULL)
	{
		LshMeta meta;

		lsh_meta_read(reader->index, &meta);
		if (lsh_extent_by_id(&meta, cursor->extent->id) == NULL)
			siglongjmp(*reader->restart, 1);
	}
	lsh_page_misplaced(reader->index, block);
}

static Page
read_from_index(LshCursor *cursor, BlockNumber block)
{
	LshIndexReader *reader = cursor->reader;

	cursor->buffer = lsh_page_lock(reader->index, cursor->extent->id, block, BUFFER_LOCK_SHARE,
								   reader->strategy);
	if (!BufferIsValid(cursor->buffer))
		restart_or_fail(cursor, block);
	lsh_test_old_snapshot(reader->snapshot, reader->index, BufferGetPage(cursor->buffer));
	if (cursor->copy == NULL)
		return BufferGetPage(cursor->buffer);
	memcpy(cursor->copy, BufferGetPage(cursor->buffer), BLCKSZ);
	release_page(cursor);
	lsh_page_verify(reader->index, block, cursor->copy);
	return cursor->copy;
}

static Page
read_from_file(LshCursor *cursor, BlockNumber block)
{
	if (BufFileSeekBlock(cursor->reader->file, block) != 0 ||
		BufFileRead(cursor->reader->file, cursor->copy, BLCKSZ) != BLCKSZ)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read block %u of a temporary file", block)));
	return cursor->copy;
}

void
lsh_cursor_move(LshCursor *cursor, uint32 page)
{
	BlockNumber block = cursor->extent->start + page;
	Page contents;

	Assert(page < cursor->extent->pages);
	release_page(cursor);
	if (cursor == &cursor->reader->locking[0])
		release_page(&cursor->reader->locking[1]);
	if (cursor->copy != NULL)
		lsh_vacuum_delay_point();
	contents =
		cursor->reader->file ? read_from_file(cursor, block) : read_from_index(cursor, block);
	cursor->page = page;
	cursor->data = lsh_page_data(contents);
	cursor->used = lsh_page_used(contents);
}

void
lsh_cursor_corrupt(const LshCursor *cursor, const char *detail)
{
	lsh_corrupt(cursor->reader->index, cursor->extent->start + cursor->page, detail);
}

static inline const LshRow *
row_at(const LshCursor *cursor, int offset)
{
	const LshRowLayout *layout = &cursor->reader->layout;
	const LshRow *row = (const LshRow *) (cursor->data + offset);

	if (cursor->used - offset < (int) offsetof(LshRow, keys) || row->class >= LSH_CLASSES)
		lsh_cursor_corrupt(cursor, "A pending row has no valid class.");
	if (row->class >= LSH_CLASS_SIZED && !lsh_layout_has_shape(layout))
		return NULL;
	if (offset + lsh_row_bytes(layout, row) > cursor->used)
		lsh_cursor_corrupt(cursor, "A pending row runs past the end of the page.");
	return row;
}

const LshRow *
lsh_pending_row(const LshCursor *cursor, int offset)
{
	return row_at(cursor, offset);
}

const LshRow *
lsh_pending_next(LshPendingScan *scan)
{
	LshCursor *cursor = scan->cursor;
	const LshRow *row;

	while (scan->next_page == 0 || scan->offset >= cursor->used)
	{
		if (scan->next_page == cursor->extent->used_pages)
			return NULL;
		lsh_cursor_move(cursor, scan->next_page++);
		scan->offset = 0;
		if (cursor->copy == NULL && scan->next_page < cursor->extent->used_pages)
			lsh_cursor_prefetch(cursor, scan->next_page, 0, ROWS_AHEAD_BYTES);
	}
	__builtin_prefetch(cursor->data + Min(scan->offset + ROWS_AHEAD_BYTES, cursor->used));
	row = row_at(cursor, scan->offset);
	if (row != NULL)
		scan->offset += lsh_row_bytes(&cursor->reader->layout, row);
	return row;
}
