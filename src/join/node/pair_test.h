/* Tests a pair that the engine has found against the rest of a search's conditions. */
#ifndef LSH_JOIN_NODE_PAIR_TEST_H
#define LSH_JOIN_NODE_PAIR_TEST_H

#include "join/node/scan_tuple.h"

typedef struct LshPairTest
{
	LshScanTuple *tuple;
	PlanState *node; /* NULL in a worker */
	const LshSearch *search;
	ExprState *conditions; /* NULL if there are none */
	LshSide outer_side;    /* the side of the engine that has the outer rows */
} LshPairTest;

extern LshPairTest lsh_pair_test_create(LshScanTuple *tuple, PlanState *node,
										const LshSearch *search);

/* The payload of a pair's row from one input. */
static inline const LshPayload *
lsh_pair_payload(const LshPairTest *test, const LshPair *pair, int input)
{
	bool is_left = (input == LSH_OUTER) == (test->outer_side == LSH_LEFT);

	return (const LshPayload *) (is_left ? pair->a : pair->b);
}

/* Puts the pair's rows and score in the scan tuple. */
extern void lsh_pair_show(const LshPairTest *test, const LshPair *pair);

/* Shows the pair, and tells whether it is a match. `test` is an LshPairTest. */
extern bool lsh_pair_passes(void *test, const LshPair *pair);

/* Has the engine apply the test itself, in its workers too if the conditions are safe there. */
extern void lsh_pair_test_delegate(LshPairTest *test, LshJoinOptions *options);

#endif
