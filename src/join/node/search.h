/* One search while the plan runs: it feeds the engine, and takes the pairs. */
#ifndef LSH_JOIN_NODE_SEARCH_H
#define LSH_JOIN_NODE_SEARCH_H

#include "join/node/pair_test.h"

typedef struct LshSearchState
{
	LshPairTest test;
	LshJoin *join; /* NULL until a row is added, and after the search's last pair */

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
	LshValue *common_value; /* what every row has, in a search with no similarity */
	LshJoinOptions options; /* those that are the same in every scan */
	MemoryContext context;  /* holds the join */
	bool has_null_argument;
	int64 reached[LSH_INPUTS]; /* one more than the number of the last row added */
} LshSearchState;

/* `options` gives the goal, the memory and the totals. */
extern LshSearchState *lsh_search_begin(const LshSearch *search, PlanState *node,
										LshScanTuple *tuple, const LshJoinOptions *options);

/* Adds the input's row that is in the scan tuple, unless it can match nothing. */
extern void lsh_search_add(LshSearchState *state, int input, const LshPayload *payload,
						   uint32 payload_bytes);

/* Whether the rows that were added make any pair that no preview has had. */
extern bool lsh_search_has_pairs(const LshSearchState *state);

/* Frees the join, and readies the search for another scan. */
extern void lsh_search_reset(LshSearchState *state);

#endif
