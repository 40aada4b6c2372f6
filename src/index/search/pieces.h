/*
 * Testing sets whose token bitmaps are stored in pieces. The pieces of one set may lie in any
 * extents, so a search puts such rows aside, and tests them all after its last extent.
 */
#ifndef LSH_INDEX_SEARCH_PIECES_H
#define LSH_INDEX_SEARCH_PIECES_H

#include "index/search/row_filter.h"
#include "index/storage/reader.h"

typedef struct LshPiecedRow
{
	uint64 tid;
	int class;
	double ceiling;       /* by its code */
	LshUnshared unshared; /* as its pieces show */
} LshPiecedRow;

/* Starts as all zero. */
typedef struct LshPiecedRows
{
	LshPiecedRow *rows;
	Size count;
	Size room;
} LshPiecedRows;

extern void lsh_pieced_rows_add(LshPiecedRows *pieced, uint64 tid, int class, double ceiling);

/*
 * Sorts the rows, and counts their unshared tokens. It stops counting for a row that is past the
 * limits of its rule. A piece that is missing can only leave a count too low.
 */
extern void lsh_count_unshared(LshPiecedRows *pieced, LshRowFilter *filter, LshIndexReader *reader,
							   const LshMeta *meta);

#endif
