/* Finding the rows of an index that survive pruning, through its tables or by scanning its heads.
 */
#ifndef LSH_INDEX_SEARCH_H
#define LSH_INDEX_SEARCH_H

#include "index/probe.h"
#include "settings.h"

/* Rough times in nanoseconds, from cached pages. Only their ratios matter. */
#define LSH_SCAN_BYTE_COST 0.2   /* of heads */
#define LSH_TABLE_COST 700.0     /* two pages */
#define LSH_ENTRY_COST 8.0       /* reading one, and dropping it if it repeats a row */
#define LSH_CANDIDATE_COST 300.0 /* reading one head out of order */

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
	Relation index;
	Relation heap;
	const LshCondition *query;
	LshProbeMode mode;
	LshProbe *probe; /* room for one */

	/* Drops the rows found so far: the search is starting, or starting again. */
	void (*begin)(void *state);

	/*
	 * Takes a surviving row, and the score that lsh_probe_ceiling() needs. It may raise the probe's
	 * threshold. Pages are locked meanwhile.
	 */
	void (*found)(void *state, uint64 tid, int class, int score);
	void *state;
} LshSearch;

/* Reports each row that was indexed before the call, at the query's recall if it matches. */
extern void lsh_search(const LshSearch *search);

/* The same, as heap pointers in ascending order. Returns their number. */
extern Size lsh_search_all(Relation index, Relation heap, const LshCondition *query,
						   LshProbe *probe, uint64 **tids);

#endif
