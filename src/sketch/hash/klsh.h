/*
 * Kernel LSH (Kulis and Grauman): random hyperplanes in a kernel's feature space, written as
 * weights on p sample points.
 */
#ifndef LSH_SKETCH_HASH_KLSH_H
#define LSH_SKETCH_HASH_KLSH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The additive chi-squared kernel, the sum of 2ab / (a + b), of non-negative vectors. */
extern double lsh_chi2(const float *a, const float *b, size_t count);

/* A hash of a point's coordinates. */
extern uint64_t lsh_point_hash(const float *point, size_t count, uint64_t seed);

/*
 * Writes a row of p weights for each hash, each drawn from `subset` (q) of the samples, given their
 * p by p similarities, which it destroys. Needs lsh_eigen_load(). False if LAPACK fails.
 */
extern bool lsh_klsh_weights(double *similarities, int samples, int subset, int hashes,
							 uint64_t seed, float *weights);

/*
 * Writes a point's 1-bit hashes, given its similarity to each sample. False, with nothing written,
 * if those are all 0.
 */
extern bool lsh_klsh_hash(const double *similarities, int samples, const float *weights, int hashes,
						  uint32_t *out);

#endif
