/* Tests a pair that the engine has found against the rest of a search's conditions. */
#ifndef LSH_JOIN_NODE_PAIR_TEST_H
#define LSH_JOIN_NODE_PAIR_TEST_H

#include "join/node/scan_tuple.h"

typedef struct LshPairTest
{
	LshScanTuple *tuple;
	PlanState *node; /* NULL in a worker */
	const LshSearch *search;
	bool has_scores;       /* the search has score columns */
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

/* Fills the score columns. */
extern void lsh_pair_show_score(const LshPairTest *test, double similarity);

/* Puts the pair's rows and score in the scan tuple. */
static pg_attribute_always_inline void
lsh_pair_show(const LshPairTest *test, const LshPair *pair)
{
	lsh_scan_tuple_reuse(test->tuple);
	for (int input = 0; input < LSH_INPUTS; input++)
		if (test->tuple->parts[input].carried_count > 0)
			lsh_payload_show(test->tuple, input, lsh_pair_payload(test, pair, input));
	if (test->has_scores)
		lsh_pair_show_score(test, pair->similarity);
}

/* Shows the pair, and tells whether it is a match. */
static inline bool
lsh_pair_passes(const LshPairTest *test, const LshPair *pair)
{
	lsh_pair_show(test, pair);
	if (ExecQual(test->conditions, test->tuple->context))
		return true;
	if (test->node != NULL)
		InstrCountFiltered2(test->node, 1);
	return false;
}

/* Has the engine apply the test itself, in its workers too if the conditions are safe there. */
extern void lsh_pair_test_delegate(LshPairTest *test, LshJoinOptions *options);

#endif
