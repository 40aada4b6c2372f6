/*
 * The indexed value of a table row. A scan tests candidates itself, since the executor's recheck
 * would compute the query's value again for each of them, and could not order by exact distances.
 */
#ifndef LSH_INDEX_SEARCH_FETCH_H
#define LSH_INDEX_SEARCH_FETCH_H

#include "access/genam.h"
#include "access/relscan.h"
#include "nodes/execnodes.h"

#include "index/search/condition.h"
#include "util/counters.h"

typedef struct LshFetcher
{
	Relation heap;
	IndexScanDesc scan;
	LshStats *counters;
	IndexFetchTableData *table;
	TupleTableSlot *slot;
	ExprContext *context;
	ExprState *expression; /* NULL for a plain column */
} LshFetcher;

extern LshFetcher *lsh_fetcher_create(IndexScanDesc scan);
extern void lsh_fetcher_end(LshFetcher *fetcher);

/* Starts to fetch the page of a row that will soon be asked for. */
extern void lsh_fetch_ahead(const LshFetcher *fetcher, uint64 tid);

/*
 * Returns false if the scan's snapshot does not see the row. `value` is NULL for a null, and lives
 * in lsh_fetcher_memory() until the next call.
 */
extern bool lsh_fetch(LshFetcher *fetcher, uint64 tid, const LshValue **value);

/*
 * Whether a fetched value has the shape of the query's. If not, this raises an error that names the
 * index, unless the query is lossy.
 */
extern bool lsh_can_compare(const LshFetcher *fetcher, const LshValue *value,
							const LshCondition *query);

static inline MemoryContext
lsh_fetcher_memory(const LshFetcher *fetcher)
{
	return fetcher->context->ecxt_per_tuple_memory;
}

#endif
