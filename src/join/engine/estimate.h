/* BayesLSH (Algorithm 1) on a join's candidates. */
#ifndef LSH_JOIN_ENGINE_ESTIMATE_H
#define LSH_JOIN_ENGINE_ESTIMATE_H

#include "join/engine/candidates.h"

typedef struct LshEstimator LshEstimator;

/* With a uniform prior, as %~ has. Lives in the current memory context. */
extern LshEstimator *lsh_estimator_create(const LshTask *task);

/* For %~: the similarity that candidates must be able to reach. */
extern double lsh_estimator_floor(LshEstimator *estimator);

/* Fits the prior to the sample of candidates. Call it before the first estimate. */
extern void lsh_estimator_fit(LshEstimator *estimator, const LshItems *items,
							  const LshCandidates *candidates);

/* Whether the pair is kept, and if so its estimate. */
extern bool lsh_estimator_keeps(LshEstimator *estimator, LshOperand a, LshOperand b,
								double *estimate);

#endif
