/* One part of a distributed join, as a step sees it: shards to read, and messages to send. */
#ifndef LSH_DISTRIBUTED_PART_H
#define LSH_DISTRIBUTED_PART_H

#include "access/tableam.h"
#include "nodes/execnodes.h"

#include "distributed/work_table.h"
#include "join/engine/engine.h"
#include "join/sql/source.h"
#include "util/spill/record_sort.h"

/* The part that makes the plan, and finds the components. */
#define LSH_FIRST_PART 0

typedef struct LshPart
{
	int number;
	int count;              /* of all parts */
	int64 side_rows[2];     /* in all parts */
	LshJoinOptions options; /* the goal is pairs, or LSH_GOAL_CONNECTED for either linkage */
	Relation rows;          /* its shards of the two work tables */
	Relation messages;
	LshSource *source; /* describes their id, value and group */
	bool hashes_groups;
	ReturnSetInfo *result;
	Datum *values; /* work space for a row of the result */
	bool *is_null;
} LshPart;

/* Reads the part's rows, or its messages of one kind, always in the same order. */
typedef struct LshCursor
{
	const LshPart *part;
	LshWorkKind least; /* of the kinds that it reads */
	LshWorkKind greatest;
	TableScanDesc scan;
	TupleTableSlot *slot;
	MemoryContext row_context; /* holds what is detoasted from the current row */
	LshWorkKind kind;          /* of that row */
	int64 read;                /* rows so far */
} LshCursor;

/* Reads the records of one width in all parcels of one kind. */
typedef struct LshInbox
{
	LshCursor cursor;
	Size width;
	const char *next;
	const char *end;
} LshInbox;

/* Gathers records of one width into parcels, one for each part. */
typedef struct LshOutbox LshOutbox;

/* Anyone can call a step on a table of their own, so nothing in a message is trusted. */
extern void lsh_check_message(bool is_valid);

extern LshCursor lsh_rows_open(const LshPart *part);
extern LshCursor lsh_messages_open(const LshPart *part, LshWorkKind kind);
extern bool lsh_cursor_next(LshCursor *cursor);

/* Moves on to the row at `place`, counted from 0. */
extern void lsh_cursor_seek(LshCursor *cursor, int64 place);

/* The current row's id, value and group. Without `with_value`, it is given as if that were NULL. */
extern LshSourceRow lsh_cursor_row(LshCursor *cursor, bool with_value);

/* Its value alone, or NULL. */
extern const LshValue *lsh_cursor_value(LshCursor *cursor);

/* Its parcel's bytes, aligned to 8. */
extern const void *lsh_cursor_parcel(LshCursor *cursor, Size *bytes);

extern void lsh_cursor_close(LshCursor *cursor);

extern LshInbox lsh_inbox_open(const LshPart *part, LshWorkKind kind, Size width);

/* The next record, valid until the next call. At the end it closes the inbox, and gives NULL. */
extern const void *lsh_inbox_next(LshInbox *inbox);

/* All the records of a kind that holds couples, in order. See lsh_couple(). */
extern LshSorter *lsh_sort_couples(const LshPart *part, LshWorkKind kind);

/* Sends a parcel, a value or both. The one that is left out is NULL. */
extern void lsh_send(const LshPart *part, int to, LshWorkKind kind, const void *parcel, Size bytes,
					 const LshValue *value);

/* Sends a cursor's current row, with a parcel unless that is NULL. */
extern void lsh_send_row(LshCursor *cursor, int to, LshWorkKind kind, const void *parcel,
						 Size bytes);

/* Returns a row of the join's result. A similarity of NaN stands for NULL. */
extern void lsh_return_row(const LshPart *part, Datum first_id, Datum second_id, double similarity);

extern LshOutbox *lsh_outbox_open(const LshPart *part, LshWorkKind kind, Size width);

/* Room for a record, which the caller fills before any other call. */
extern void *lsh_outbox_add(LshOutbox *outbox, int to);

/* Sends what is left, and frees it. */
extern void lsh_outbox_close(LshOutbox *outbox);

/* Two numbers as one record, which sorts by the first. */
static inline uint64
lsh_couple(uint32 first, uint32 second)
{
	return (uint64) first << 32 | second;
}

static inline void
lsh_outbox_add_couple(LshOutbox *outbox, int to, uint32 first, uint32 second)
{
	*(uint64 *) lsh_outbox_add(outbox, to) = lsh_couple(first, second);
}

#endif
