/* Finding the rows of an index that survive pruning, by its tables or by a scan of its heads. */
#ifndef LSH_INDEX_SEARCH_SEARCH_H
#define LSH_INDEX_SEARCH_SEARCH_H

#include "index/search/fetch.h"
#include "index/search/row_filter.h"
#include "settings.h"
#include "util/int_array.h"

/* A heap pointer as a number, in heap order. */
static inline uint64
lsh_tid_number(const ItemPointerData *tid)
{
	return (uint64) ItemPointerGetBlockNumberNoCheck(tid) << 16 |
		   ItemPointerGetOffsetNumberNoCheck(tid);
}

static inline ItemPointerData
lsh_number_tid(uint64 number)
{
	ItemPointerData tid;

	ItemPointerSet(&tid, number >> 16, (OffsetNumber) number);
	return tid;
}

typedef struct LshSearch
{
	const LshFetcher *source; /* names the index, its table and the counters */
	const LshCondition *query;
	LshProbeMode mode;
	bool ranks;                 /* `found` wants ceilings */
	LshRowFilter *filter;       /* memory for the filter, which the search prepares */
	struct LshHorizon *horizon; /* may be NULL; only lsh_search_vectors() uses it */

	/* Drops the rows found so far: the search is starting, or starting again. */
	void (*begin)(void *state);

	/*
	 * Takes a surviving row, and with `ranks`, the most that its similarity can be. It may raise
	 * the filter's threshold. Pages are locked meanwhile.
	 */
	void (*found)(void *state, uint64 tid, double ceiling);
	void *state;
} LshSearch;

/* Reports each row that was indexed before the call, at the query's recall if it matches. */
extern void lsh_search(const LshSearch *search);

/* The same, as heap pointers in ascending order. */
extern LshIntArray lsh_search_all(const LshFetcher *source, const LshCondition *query,
								  LshRowFilter *filter);

#endif
