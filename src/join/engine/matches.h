/* Reads the values of candidates, and tests them. */
#ifndef LSH_JOIN_ENGINE_MATCHES_H
#define LSH_JOIN_ENGINE_MATCHES_H

#include "join/engine/estimate.h"

/* Two items that passed the test. With two sides, `a` is the left one. */
typedef struct LshMatch
{
	LshOperand a;
	LshOperand b;
	double similarity;
	bool is_reverse; /* containment within one side: the second test of these two */
} LshMatch;

typedef struct LshMatches LshMatches;

/* `estimator` is NULL for the exact test. Lives in the current memory context. */
extern LshMatches *lsh_matches_create(const LshItems *items, LshCandidates *candidates,
									  LshEstimator *estimator, bool suffix_filter);

/* Valid until the next call. NULL when the batch of candidates is used up. */
extern const LshMatch *lsh_matches_next(LshMatches *matches);

/* Tests a pair that the caller has read, and has counted as a pruned candidate. */
extern bool lsh_matches_test(LshMatches *matches, LshOperand x, LshOperand y, LshMatch *match);

/* After the last candidate, frees what only they needed. */
extern void lsh_matches_release(LshMatches *matches);

extern void lsh_matches_free(LshMatches *matches);

#endif
