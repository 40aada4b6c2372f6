/* The last stage of a join: it tests candidates, and turns each match into its pairs of rows. */
#ifndef LSH_JOIN_ENGINE_MATCHES_H
#define LSH_JOIN_ENGINE_MATCHES_H

#include "join/engine/estimate.h"

typedef struct LshMatches LshMatches;

/* `estimator` is NULL for the exact test. Lives in the current memory context. */
extern LshMatches *lsh_matches_create(const LshItems *items, LshCandidates *candidates,
									  LshEstimator *estimator, bool suffix_filter);

/* False when the batch of candidates is used up. */
extern bool lsh_matches_next(LshMatches *matches, LshPair *pair);

/* See lsh_join_skip(). */
extern void lsh_matches_skip(LshMatches *matches);

#endif
