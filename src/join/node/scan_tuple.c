/* The scan tuple, and how the rows of the two inputs travel from it to the engine and back. */
#include "postgres.h"

#include "access/detoast.h"
#include "access/htup_details.h"
#include "optimizer/optimizer.h"

#include "join/node/scan_tuple.h"

Bitmapset *
lsh_columns_read(void *expression)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, 0))
		columns = bms_add_member(columns, lfirst_node(Var, cell)->varattno - 1);
	return columns;
}

LshScanTuple *
lsh_scan_tuple_create(TupleTableSlot *slot, ExprContext *context, List *columns, const int *counts,
					  Bitmapset *carried)
{
	LshScanTuple *tuple = palloc0(sizeof(LshScanTuple));
	int first = 0;

	context->ecxt_scantuple = slot;
	tuple->slot = slot;
	tuple->context = context;
	tuple->carried = carried;
	for (int input = 0; input < LSH_INPUTS; input++)
	{
		LshRowPart *part = &tuple->parts[input];
		List *own = list_truncate(list_copy_tail(columns, first), counts[input]);

		part->first = first;
		part->count = counts[input];
		part->packed = MakeSingleTupleTableSlot(ExecTypeFromTL(own), &TTSOpsMinimalTuple);
		for (int i = 0; i < part->count; i++)
			if (bms_is_member(part->first + i, carried))
				part->carried_count = i + 1;
		first += part->count;
	}
	return tuple;
}

static inline void
show_columns(LshScanTuple *tuple, const LshRowPart *part, TupleTableSlot *row, int count)
{
	slot_getsomeattrs(row, count);
	for (int i = 0; i < count; i++)
	{
		tuple->slot->tts_values[part->first + i] = row->tts_values[i];
		tuple->slot->tts_isnull[part->first + i] = row->tts_isnull[i];
	}
}

void
lsh_scan_tuple_show(LshScanTuple *tuple, int input, TupleTableSlot *row)
{
	LshRowPart *part = &tuple->parts[input];

	part->shown = NULL;
	show_columns(tuple, part, row, part->count);
}

void
lsh_scan_tuple_show_alone(LshScanTuple *tuple, int input, TupleTableSlot *row)
{
	ResetExprContext(tuple->context);
	ExecStoreAllNullTuple(tuple->slot);
	tuple->parts[1 - input].shown = NULL;
	lsh_scan_tuple_show(tuple, input, row);
}

MinimalTuple
lsh_scan_tuple_pack(const LshScanTuple *tuple, int input, const Bitmapset *wanted)
{
	const LshRowPart *part = &tuple->parts[input];
	TupleDesc columns = part->packed->tts_tupleDescriptor;
	Datum *values = tuple->slot->tts_values + part->first;
	bool *is_null = palloc(part->count * sizeof(bool));

	for (int i = 0; i < part->count; i++)
	{
		int position = part->first + i;

		is_null[i] = !bms_is_member(position, wanted) || tuple->slot->tts_isnull[position];
		if (!is_null[i] && TupleDescAttr(columns, i)->attlen == -1 &&
			VARATT_IS_EXTERNAL(DatumGetPointer(values[i])) &&
			bms_is_member(position, tuple->detoasted))
			values[i] = PointerGetDatum(
				detoast_external_attr((struct varlena *) DatumGetPointer(values[i])));
	}
	return lsh_form_minimal_tuple(columns, values, is_null);
}

LshPayload *
lsh_payload_make(const LshScanTuple *tuple, int input, int64 number, uint32 *bytes)
{
	MinimalTuple row = tuple->parts[input].carried_count > 0
						   ? lsh_scan_tuple_pack(tuple, input, tuple->carried)
						   : NULL;
	LshPayload *payload;

	*bytes = offsetof(LshPayload, row) + (row != NULL ? row->t_len : 0);
	payload = palloc(*bytes);
	payload->number = number;
	if (row != NULL)
		memcpy(payload->row, row, row->t_len);
	return payload;
}

void
lsh_payload_show(LshScanTuple *tuple, int input, const LshPayload *payload)
{
	LshRowPart *part = &tuple->parts[input];

	if (part->shown == payload && part->shown_number == payload->number)
		return;
	show_columns(tuple, part,
				 ExecStoreMinimalTuple((MinimalTuple) payload->row, part->packed, false),
				 part->carried_count);
	part->shown = payload;
	part->shown_number = payload->number;
}
