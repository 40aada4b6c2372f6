/* The scan tuple, and how the rows of the two inputs travel from it to the engine and back. */
#ifndef LSH_JOIN_NODE_SCAN_TUPLE_H
#define LSH_JOIN_NODE_SCAN_TUPLE_H

#include "executor/executor.h"

#include "join/engine/engine.h"
#include "join/node/plan.h"

/* What the engine keeps with a row. */
typedef struct LshPayload
{
	int64 number;
	char row[FLEXIBLE_ARRAY_MEMBER]; /* a MinimalTuple, if any column is carried */
} LshPayload;

/* The part of the scan tuple that holds a row of one input. */
typedef struct LshRowPart
{
	int first; /* the position of its first column, from 0 */
	int count;
	int carried_count; /* up to its last carried column */
	TupleTableSlot *packed;

	/* The payload that the part shows, if any. Consecutive pairs often share a row. */
	const LshPayload *shown;
	int64 shown_number;
} LshRowPart;

typedef struct LshScanTuple
{
	TupleTableSlot *slot;
	ExprContext *context;
	LshRowPart parts[LSH_INPUTS];

	/* Sets of positions. */
	Bitmapset *carried;   /* the columns that go through the engine */
	Bitmapset *detoasted; /* those of them that workers read, which may not point into a table */
} LshScanTuple;

/* The positions of the scan tuple's columns that an expression reads. */
extern Bitmapset *lsh_columns_read(void *expression);

/* `columns` is the plan's custom_scan_tlist, and `counts` says how many belong to each input. */
extern LshScanTuple *lsh_scan_tuple_create(TupleTableSlot *slot, ExprContext *context,
										   List *columns, const int *counts, Bitmapset *carried);

/* Readies the tuple for new contents, and frees what was computed from the old. */
static inline void
lsh_scan_tuple_reuse(LshScanTuple *tuple)
{
	ResetExprContext(tuple->context);

	/* A node above may have emptied the slot, or had it copy its values. */
	if (unlikely(TTS_EMPTY(tuple->slot) || TTS_SHOULDFREE(tuple->slot)))
	{
		ExecStoreVirtualTuple(ExecClearTuple(tuple->slot));
		tuple->parts[LSH_OUTER].shown = tuple->parts[LSH_INNER].shown = NULL;
	}
}

/* Puts a row in an input's part. */
extern void lsh_scan_tuple_show(LshScanTuple *tuple, int input, TupleTableSlot *row);

/* The same for a row that has no match: the other input's part and the scores become NULL. */
extern void lsh_scan_tuple_show_alone(LshScanTuple *tuple, int input, TupleTableSlot *row);

/* The row in an input's part, with NULL for each column that is not `wanted`. */
extern MinimalTuple lsh_scan_tuple_pack(const LshScanTuple *tuple, int input,
										const Bitmapset *wanted);

/* The payload for the row in an input's part. */
extern LshPayload *lsh_payload_make(const LshScanTuple *tuple, int input, int64 number,
									uint32 *bytes);

/* Puts the carried columns of a payload, of which there must be some, in an input's part. */
extern void lsh_payload_show(LshScanTuple *tuple, int input, const LshPayload *payload);

#endif
