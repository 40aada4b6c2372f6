/*
 * The residual code of a dense vector: the signs of random projections of its direction less a
 * centre. Where vectors lie around that centre, it tells a near miss from a match in a fraction of
 * the bytes of a grid code. Any centre keeps the recall.
 *
 * Residuals of lengths a and b that are at most D apart form an angle of at most 2 asin(D / 2
 * sqrt(ab)). That is convex in log(ab), so it is at most asin(D / 2a) + asin(D / 2b): each vector
 * allows the pair a share of differing signs that depends on it alone. That allowance is the bias
 * of its steps under LSH_METRIC_BIASED, and so all pairs have the same limits.
 */
#ifndef LSH_SKETCH_RESIDUAL_H
#define LSH_SKETCH_RESIDUAL_H

#include "sketch/columns.h"
#include "sketch/hash/projection.h"

/* Writes `steps` steps of the code of a vector that is not zero, for a threshold on the cosine. */
extern void lsh_residual_encode(const LshProjectionInput *vector, const float *centre,
								double threshold, int steps, uint8_t *code);

#endif
