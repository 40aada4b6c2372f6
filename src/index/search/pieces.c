/* Testing sets whose token bitmaps are stored in pieces. */
#include "postgres.h"

#include "index/search/pieces.h"
#include "index/search/search.h"
#include "index/storage/segment.h"
#include "sketch/host.h"
#include "sketch/token_bitmap.h"

#define FIRST_ROOM 64

void
lsh_pieced_rows_add(LshPiecedRows *pieced, uint64 tid, int class, double ceiling)
{
	if (pieced->count == pieced->room)
	{
		pieced->room = Max(2 * pieced->room, FIRST_ROOM);
		pieced->rows = pieced->rows == NULL
						   ? lsh_alloc(pieced->room * sizeof(LshPiecedRow))
						   : lsh_realloc(pieced->rows, pieced->room * sizeof(LshPiecedRow));
	}
	pieced->rows[pieced->count++] = (LshPiecedRow){.tid = tid, .class = class, .ceiling = ceiling};
}

static int
compare_tids(const void *a, const void *b)
{
	uint64 left = ((const LshPiecedRow *) a)->tid;
	uint64 right = ((const LshPiecedRow *) b)->tid;

	return (left > right) - (left < right);
}

/* The row that a piece belongs to, and the piece's number. NULL if the piece is not needed. */
static LshPiecedRow *
owner_of(const LshPiecedRows *pieced, LshRowFilter *filter, const LshCursor *cursor,
		 const ItemPointerData *tid, const uint8 *tail_bytes, uint32 *number)
{
	LshPiecedRow key = {.tid = lsh_tid_number(tid)};
	LshPiecedRow *row = bsearch(&key, pieced->rows, pieced->count, sizeof(key), compare_tids);
	const LshRule *rule;
	LshPieceTail tail;

	memcpy(&tail, tail_bytes, sizeof(tail));
	if (row == NULL || row->class != tail.class)
		return NULL;
	rule = lsh_row_filter_rule(filter, row->class);
	if (!rule->tests_bitmap || row->unshared.of_query > rule->unshared.of_query ||
		row->unshared.of_row > rule->unshared.of_row)
		return NULL;
	if (tail.number >= rule->pair.bytes / LSH_BITMAP_PIECE_BYTES)
		lsh_cursor_corrupt(cursor, "A piece lies beyond the end of its bitmap.");
	*number = tail.number;
	return row;
}

static void
count_piece(LshRowFilter *filter, LshPiecedRow *row, uint32 number, const uint8 *piece)
{
	const LshRule *rule = lsh_row_filter_rule(filter, row->class);
	const uint8 *own =
		lsh_row_filter_bitmap(filter, rule->pair.bytes) + (Size) number * LSH_BITMAP_PIECE_BYTES;

	row->unshared.of_query += lsh_bitmap_excess(own, piece, LSH_BITMAP_PIECE_BYTES);

	/* The containment of the query does not depend on what else the row has. */
	if (rule->pair.measure != LSH_MEASURE_CONTAINMENT || !rule->pair.reversed)
		row->unshared.of_row += lsh_bitmap_excess(piece, own, LSH_BITMAP_PIECE_BYTES);
}

static void
count_in_pending_list(const LshPiecedRows *pieced, LshRowFilter *filter, LshIndexReader *reader,
					  const LshExtent *list)
{
	LshPendingScan scan = {.cursor = lsh_locking_cursor(reader, 0, list)};
	const LshRow *piece;

	while ((piece = lsh_pending_next(&scan)) != NULL)
	{
		const uint8 *code;
		LshPiecedRow *row;
		uint32 number;

		if (piece->class != LSH_CLASS_PIECE)
			continue;
		code = lsh_row_code(&filter->layout, piece);
		row = owner_of(pieced, filter, scan.cursor, &piece->tid, code + LSH_BITMAP_PIECE_BYTES,
					   &number);
		if (row != NULL)
			count_piece(filter, row, number, code);
	}
}

static void
count_in_segment(const LshPiecedRows *pieced, LshRowFilter *filter, LshIndexReader *reader,
				 const LshExtent *extent)
{
	LshSegment segment;
	const LshRun *last;
	LshCursor *tails;
	LshCursor *heads;

	lsh_segment_open(&segment, reader, extent);
	if (segment.header.run_count == 0)
		return;
	last = &segment.header.runs[segment.header.run_count - 1];
	if (last->class != LSH_CLASS_PIECE)
		return;
	tails = lsh_locking_cursor(reader, 0, extent);
	heads = lsh_locking_cursor(reader, 1, extent);
	for (uint32 ordinal = last->first; ordinal < last[1].first; ordinal++)
	{
		const uint8 *record =
			lsh_column_record(tails, &segment.geometry.tails[LSH_TIER_PIECE], ordinal);
		LshPiecedRow *row = NULL;
		uint32 number;

		if (!lsh_tail_is_dead(record))
			row = owner_of(pieced, filter, tails, (const ItemPointerData *) record,
						   record + sizeof(ItemPointerData), &number);
		if (row != NULL)
			count_piece(filter, row, number,
						lsh_column_record(heads, &segment.geometry.heads[LSH_TIER_PIECE], ordinal));
		lsh_index_reader_allow_cancel(reader);
	}
}

typedef struct Counting
{
	const LshPiecedRows *pieced;
	LshRowFilter *filter;
} Counting;

static void
count_in_extent(LshIndexReader *reader, const LshExtent *extent, void *argument)
{
	const Counting *counting = argument;

	if (lsh_is_pending_list(extent))
		count_in_pending_list(counting->pieced, counting->filter, reader, extent);
	else if (lsh_is_segment(extent))
		count_in_segment(counting->pieced, counting->filter, reader, extent);
}

/*
 * No piece of a row that the snapshot sees is counted twice. It is in one extent of the directory,
 * and vacuum removed the pieces of any earlier row in the same place before the row was inserted.
 *
 * While rows are inserted, small extents do not outlast a long search. One that started again for
 * their pieces might never end.
 */
void
lsh_count_unshared(LshPiecedRows *pieced, LshRowFilter *filter, LshIndexReader *reader,
				   const LshMeta *meta)
{
	Counting counting = {.pieced = pieced, .filter = filter};

	qsort(pieced->rows, pieced->count, sizeof(LshPiecedRow), compare_tids);
	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
	{
		lsh_read_unless_recycled(reader, extent, count_in_extent, &counting);
		CHECK_FOR_INTERRUPTS();
	}
}
