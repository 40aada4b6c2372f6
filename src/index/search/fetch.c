/* The indexed value of a table row. */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "miscadmin.h"

#include "index/search/fetch.h"
#include "index/storage/form.h"
#include "index/search/search.h"
#include "index/storage/buffer_hints.h"
#include "util/counter_access.h"

LshFetcher *
lsh_fetcher_create(IndexScanDesc scan)
{
	LshFetcher *fetcher = palloc0(sizeof(LshFetcher));
	Relation index = scan->indexRelation;

	/* A bitmap scan does not pass the table, though the query has it locked. */
	fetcher->heap = table_open(index->rd_index->indrelid, NoLock);
	fetcher->scan = scan;
	fetcher->counters = lsh_counters_for_table(index->rd_index->indrelid);
	fetcher->table = table_index_fetch_begin(fetcher->heap);
	fetcher->slot = table_slot_create(fetcher->heap, NULL);
	fetcher->context = CreateStandaloneExprContext();
	fetcher->context->ecxt_scantuple = fetcher->slot;
	if (index->rd_index->indkey.values[0] == 0)
		fetcher->expression = ExecInitExpr(linitial(RelationGetIndexExpressions(index)), NULL);
	return fetcher;
}

void
lsh_fetcher_end(LshFetcher *fetcher)
{
	FreeExprContext(fetcher->context, true);
	ExecDropSingleTupleTableSlot(fetcher->slot);
	table_index_fetch_end(fetcher->table);
	table_close(fetcher->heap, NoLock);
}

void
lsh_fetch_ahead(const LshFetcher *fetcher, uint64 tid)
{
	ItemPointerData pointer = lsh_number_tid(tid);
	Size line_pointer = SizeOfPageHeaderData + (pointer.ip_posid - 1) * sizeof(ItemIdData);

	if (fetcher->heap->rd_tableam == GetHeapamTableAmRoutine())
		lsh_prefetch_page(fetcher->heap, ItemPointerGetBlockNumber(&pointer),
						  (int) Min(line_pointer, BLCKSZ - 1), 1);
}

bool
lsh_fetch(LshFetcher *fetcher, uint64 tid, const LshValue **value)
{
	ItemPointerData pointer = lsh_number_tid(tid);
	bool call_again = false;
	MemoryContext caller;
	Datum datum;
	bool is_null;

	CHECK_FOR_INTERRUPTS();
	ResetExprContext(fetcher->context);
	if (!table_index_fetch_tuple(fetcher->table, &pointer, fetcher->scan->xs_snapshot,
								 fetcher->slot, &call_again, NULL))
		return false;

	caller = MemoryContextSwitchTo(lsh_fetcher_memory(fetcher));
	if (fetcher->expression != NULL)
		datum = ExecEvalExpr(fetcher->expression, fetcher->context, &is_null);
	else
		datum = slot_getattr(fetcher->slot,
							 fetcher->scan->indexRelation->rd_index->indkey.values[0], &is_null);
	*value = is_null ? NULL : lsh_indexed_value(fetcher->scan->indexRelation, datum);
	MemoryContextSwitchTo(caller);
	fetcher->counters->verified++;
	return true;
}

bool
lsh_can_compare(const LshFetcher *fetcher, const LshValue *value, const LshCondition *query)
{
	LshShape held;
	LshShape wanted;

	/* All sets have one shape. */
	if (value->kind == LSH_KIND_SET && query->value->kind == LSH_KIND_SET)
		return true;
	held = lsh_value_shape(value);
	wanted = lsh_value_shape(query->value);
	if (lsh_value_size(value) == 0 || lsh_value_size(query->value) == 0)
		wanted.dimensions = held.dimensions;
	if (memcmp(&held, &wanted, sizeof(LshShape)) == 0)
		return true;
	if (!(query->flags & LSH_QUERY_LOSSY))
		lsh_check_index_shape(fetcher->scan->indexRelation, &held, &wanted,
							  "The left is what the index holds. Make the value that you search "
							  "for in the same way.");
	return false;
}
