/* Reading the shards of the work tables, and sending messages as a step's result rows. */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "distributed/part.h"
#include "util/team.h"

/* Large enough that a parcel's row costs little beside its bytes. */
#define PARCEL_BYTES 32768

typedef struct Parcel
{
	char *records;
	Size bytes;
} Parcel;

struct LshOutbox
{
	const LshPart *part;
	LshWorkKind kind;
	Size width;
	MemoryContext context;
	Parcel parcels[FLEXIBLE_ARRAY_MEMBER];
};

void
lsh_check_message(bool is_valid)
{
	if (!is_valid)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				 errmsg("invalid message in the work table of a distributed join"),
				 errhint("All servers need the same release of minhash_lsh, and one byte order.")));
}

/* A scan that started where another had got to would give the rows other numbers. */
static LshCursor
open_cursor(const LshPart *part, Relation shard, LshWorkKind least, LshWorkKind greatest)
{
	return (LshCursor){
		.part = part,
		.least = least,
		.greatest = greatest,
		.scan = table_beginscan_strat(shard, GetActiveSnapshot(), 0, NULL, true, false),
		.slot = table_slot_create(shard, NULL),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "lsh work row", ALLOCSET_DEFAULT_SIZES)};
}

LshCursor
lsh_rows_open(const LshPart *part)
{
	return open_cursor(part, part->rows, LSH_WORK_SOURCE, LSH_WORK_AGAINST);
}

LshCursor
lsh_messages_open(const LshPart *part, LshWorkKind kind)
{
	return open_cursor(part, part->messages, kind, kind);
}

static inline Datum
read_column(const LshCursor *cursor, LshWorkColumn column, bool *is_null)
{
	return slot_getattr(cursor->slot, (int) column + 1, is_null);
}

bool
lsh_cursor_next(LshCursor *cursor)
{
	MemoryContextReset(cursor->row_context);
	while (table_scan_getnextslot(cursor->scan, ForwardScanDirection, cursor->slot))
	{
		bool is_null;
		int kind = DatumGetInt32(read_column(cursor, LSH_WORK_KIND, &is_null));

		CHECK_FOR_INTERRUPTS();
		if (!is_null && kind >= (int) cursor->least && kind <= (int) cursor->greatest)
		{
			cursor->kind = kind;
			cursor->read++;
			return true;
		}
	}
	return false;
}

void
lsh_cursor_seek(LshCursor *cursor, int64 place)
{
	lsh_check_message(place >= 0 && place >= cursor->read - 1);
	while (cursor->read <= place)
		lsh_check_message(lsh_cursor_next(cursor));
}

LshSourceRow
lsh_cursor_row(LshCursor *cursor, bool with_value)
{
	MemoryContext caller = MemoryContextSwitchTo(cursor->row_context);
	TupleTableSlot *slot = cursor->slot;
	bool is_null[3];
	LshSourceRow row;

	slot_getsomeattrs(slot, LSH_WORK_COLUMNS);
	memcpy(is_null, slot->tts_isnull + LSH_WORK_ID, sizeof(is_null));
	is_null[LSH_WORK_VALUE - LSH_WORK_ID] |= !with_value;
	row = lsh_source_row(cursor->part->source, slot->tts_values + LSH_WORK_ID, is_null);
	if (!cursor->part->hashes_groups)
		row.group_key = 0;
	MemoryContextSwitchTo(caller);
	return row;
}

const LshValue *
lsh_cursor_value(LshCursor *cursor)
{
	MemoryContext caller = MemoryContextSwitchTo(cursor->row_context);
	bool is_null;
	Datum datum = read_column(cursor, LSH_WORK_VALUE, &is_null);
	const LshValue *value = is_null ? NULL : lsh_value_from_datum(datum);

	MemoryContextSwitchTo(caller);
	return value;
}

const void *
lsh_cursor_parcel(LshCursor *cursor, Size *bytes)
{
	MemoryContext caller = MemoryContextSwitchTo(cursor->row_context);
	bool is_null;
	int to = DatumGetInt32(read_column(cursor, LSH_WORK_PART, &is_null));
	Datum datum;
	bytea *parcel;

	lsh_check_message(!is_null && to == cursor->part->number);
	datum = read_column(cursor, LSH_WORK_PARCEL, &is_null);
	lsh_check_message(!is_null);
	parcel = DatumGetByteaPCopy(datum);
	*bytes = VARSIZE(parcel) - VARHDRSZ;
	MemoryContextSwitchTo(caller);
	return memmove(parcel, VARDATA(parcel), *bytes);
}

void
lsh_cursor_close(LshCursor *cursor)
{
	ExecDropSingleTupleTableSlot(cursor->slot);
	table_endscan(cursor->scan);
	MemoryContextDelete(cursor->row_context);
}

LshInbox
lsh_inbox_open(const LshPart *part, LshWorkKind kind, Size width)
{
	return (LshInbox){.cursor = lsh_messages_open(part, kind), .width = width};
}

const void *
lsh_inbox_next(LshInbox *inbox)
{
	while (inbox->next == inbox->end)
	{
		Size bytes;

		if (!lsh_cursor_next(&inbox->cursor))
		{
			lsh_cursor_close(&inbox->cursor);
			return NULL;
		}
		inbox->next = lsh_cursor_parcel(&inbox->cursor, &bytes);
		inbox->end = inbox->next + bytes;
		lsh_check_message(bytes % inbox->width == 0);
	}
	inbox->next += inbox->width;
	return inbox->next - inbox->width;
}

LshSorter *
lsh_sort_couples(const LshPart *part, LshWorkKind kind)
{
	LshSorter *sorter = lsh_sorter_create(sizeof(uint64), part->options.memory, NULL);
	LshInbox inbox = lsh_inbox_open(part, kind, sizeof(uint64));
	const uint64 *couple;

	while ((couple = lsh_inbox_next(&inbox)) != NULL)
		lsh_sorter_add(sorter, *couple);
	return sorter;
}

/* The columns from the id on are already in the part's work space. */
static void
send_message(const LshPart *part, int to, LshWorkKind kind, const void *parcel, Size bytes)
{
	bytea *wrapped = parcel != NULL ? lsh_to_bytea(parcel, bytes) : NULL;

	part->values[LSH_WORK_KIND] = Int32GetDatum(kind);
	part->values[LSH_WORK_PART] = Int32GetDatum(to);
	part->values[LSH_WORK_PARCEL] = PointerGetDatum(wrapped);
	part->is_null[LSH_WORK_KIND] = part->is_null[LSH_WORK_PART] = false;
	part->is_null[LSH_WORK_PARCEL] = wrapped == NULL;
	tuplestore_putvalues(part->result->setResult, part->result->setDesc, part->values,
						 part->is_null);
	if (wrapped != NULL)
		pfree(wrapped);
}

void
lsh_send(const LshPart *part, int to, LshWorkKind kind, const void *parcel, Size bytes,
		 const LshValue *value)
{
	memset(part->is_null, true, part->result->setDesc->natts * sizeof(bool));
	part->values[LSH_WORK_VALUE] = PointerGetDatum(value);
	part->is_null[LSH_WORK_VALUE] = value == NULL;
	send_message(part, to, kind, parcel, bytes);
}

void
lsh_send_row(LshCursor *cursor, int to, LshWorkKind kind, const void *parcel, Size bytes)
{
	const LshPart *part = cursor->part;
	int columns = part->result->setDesc->natts;

	slot_getsomeattrs(cursor->slot, columns);
	memcpy(part->values, cursor->slot->tts_values, columns * sizeof(Datum));
	memcpy(part->is_null, cursor->slot->tts_isnull, columns * sizeof(bool));
	send_message(part, to, kind, parcel, bytes);
}

void
lsh_return_row(const LshPart *part, Datum first_id, Datum second_id, double similarity)
{
	Datum values[] = {first_id, second_id, Float8GetDatum(similarity)};
	bool is_null[] = {false, false, isnan(similarity)};

	tuplestore_putvalues(part->result->setResult, part->result->setDesc, values, is_null);
}

LshOutbox *
lsh_outbox_open(const LshPart *part, LshWorkKind kind, Size width)
{
	LshOutbox *outbox = palloc0(offsetof(LshOutbox, parcels) + part->count * sizeof(Parcel));

	Assert(width <= PARCEL_BYTES);
	outbox->part = part;
	outbox->kind = kind;
	outbox->width = width;
	outbox->context = CurrentMemoryContext;
	return outbox;
}

static void
send_parcel(LshOutbox *outbox, int to)
{
	Parcel *parcel = &outbox->parcels[to];

	lsh_send(outbox->part, to, outbox->kind, parcel->records, parcel->bytes, NULL);
	parcel->bytes = 0;
}

void *
lsh_outbox_add(LshOutbox *outbox, int to)
{
	Parcel *parcel = &outbox->parcels[to];

	if (parcel->records == NULL)
		parcel->records = MemoryContextAlloc(outbox->context, PARCEL_BYTES);
	if (parcel->bytes + outbox->width > PARCEL_BYTES)
		send_parcel(outbox, to);
	parcel->bytes += outbox->width;
	return parcel->records + parcel->bytes - outbox->width;
}

void
lsh_outbox_close(LshOutbox *outbox)
{
	for (int to = 0; to < outbox->part->count; to++)
		if (outbox->parcels[to].records != NULL)
		{
			send_parcel(outbox, to);
			pfree(outbox->parcels[to].records);
		}
	pfree(outbox);
}
