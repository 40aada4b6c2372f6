/* One search while the plan runs: it feeds the engine, and takes the pairs. */
#ifndef LSH_JOIN_NODE_SEARCH_H
#define LSH_JOIN_NODE_SEARCH_H

#include "utils/hsearch.h"

#include "join/node/pair_test.h"
#include "join/node/report.h"
#include "join/node/spans.h"

typedef struct LshSearchState
{
	LshPairTest test;

	/* It gets the rows numbered below `end`. Pairs of two rows below `start` were previewed. */
	int64 start;
	int64 end;

	/* Private. */
	ExprState *threshold; /* these three may be NULL, as in LshClause */
	ExprState *measure;
	ExprState *recall;
	ExprState *values[LSH_INPUTS];
	ExprState *filters[LSH_INPUTS];
	List *keys[LSH_INPUTS];
	LshSpanMaker *spans;    /* or NULL */
	LshValue *common_value; /* what every row has, in a search with no similarity */
	LshJoinOptions options; /* those that are the same in every scan */
	MemoryContext context;  /* holds the runs */
	bool has_null_argument;
	List *runs;         /* the engine's joins: one for each shape of value */
	HTAB *group_shapes; /* NULL unless groups may differ in shape */
	int started;        /* how many of the runs have been */
	LshJoin *giving;    /* the last of those, or NULL */
} LshSearchState;

/* `options` gives the goal, the memory and the totals. */
extern LshSearchState *lsh_search_begin(const LshSearch *search, PlanState *node,
										LshScanTuple *tuple, const LshJoinOptions *options);

/* Adds the input's row that is in the scan tuple, unless it can match nothing. */
extern void lsh_search_add(LshSearchState *state, int input, const LshPayload *payload,
						   uint32 payload_bytes);

/* Starts the next run that can find a pair that no preview has had. False if there is none. */
extern bool lsh_search_start_run(LshSearchState *state);

/* Ends the input if it has not ended, and gives the next pair. Returns false at the end. */
static inline bool
lsh_search_next(LshSearchState *state, LshPair *pair)
{
	while (state->giving == NULL || !lsh_join_next(state->giving, pair))
		if (!lsh_search_start_run(state))
			return false;
	return true;
}

/* Adds the work that the search has done in this scan to a report. */
extern void lsh_search_report(const LshSearchState *state, LshNodeReport *report);

/* Frees the runs, and readies the search for another scan. */
extern void lsh_search_reset(LshSearchState *state);

#endif
