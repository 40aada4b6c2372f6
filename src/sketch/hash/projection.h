/*
 * Random projections of a vector, scaled to be standard normal, and their codes.
 *
 * No matrix of weights is kept. Gaussian weights are the same thing as random signs followed by a
 * random rotation, and a rotation is three rounds of sign flips and Walsh-Hadamard transforms.
 * docs/formats/vector.md gives each step. Every sum has a fixed order, so that all instruction
 * sets give the same bits.
 */
#ifndef LSH_SKETCH_HASH_PROJECTION_H
#define LSH_SKETCH_HASH_PROJECTION_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* The paper's bin widths: for estimates, and for table keys at high similarities. */
#define LSH_NARROW_WIDTH 0.75
#define LSH_WIDE_WIDTH 1.5

/* A non-zero vector. */
typedef struct LshProjectionInput
{
	size_t count;
	const uint64_t *keys; /* NULL if dense: entry i has key i */
	const float *weights; /* NULL if all are 1, as in a set */
	double norm;
} LshProjectionInput;

/* More than single precision adds to the distance of two directions, or of their residuals. */
#define LSH_DISTANCE_MARGIN 2e-5

/* A distance that two directions do not exceed if their cosine reaches the threshold. */
static inline double
lsh_match_distance(double threshold)
{
	return sqrt(2 * fmax(1 - threshold, 0)) + LSH_DISTANCE_MARGIN;
}

/* Adds the direction of a dense vector to the mean of `count` of them. */
static inline void
lsh_add_to_mean(const LshProjectionInput *vector, int count, float *mean)
{
	double scale = 1 / vector->norm / count;

	for (size_t i = 0; i < vector->count; i++)
		mean[i] += (float) (vector->weights[i] * scale);
}

/* Independent projections, in lsh_alloc() memory. Asking for more does not change the first. */
extern float *lsh_project(const LshProjectionInput *input, uint64_t seed, int count);

/*
 * Projections of a dense vector on orthogonal directions, in O(n log n) for n dimensions. Each
 * follows the same law as one of lsh_project()'s, but sums over them vary less.
 */
extern float *lsh_project_orthogonal(const LshProjectionInput *input, uint64_t seed, int count);

/*
 * The same law again, in less time for many projections, since each block of them is one more round
 * of the rotation of the block before it. No stored format has these.
 */
extern float *lsh_project_chained(const LshProjectionInput *input, uint64_t seed, int count);

/*
 * The direction of a dense vector, padded with zeros to `size`, under a random rotation that keeps
 * lengths and angles. `size` is a multiple of 128, and `spare` has room for as many numbers.
 */
extern void lsh_rotate(const LshProjectionInput *input, uint64_t seed, size_t size, float *rotated,
					   float *spare);

/* Numbers 2^bits bins upward, half of them under 0. The outermost two have no end. */
extern void lsh_quantize(const float *projections, int count, int bits, double width,
						 uint32_t *bins);

/*
 * The 2-bit Gray code, in which neighbouring bins differ by one bit: the lower bit is set if the
 * projection is negative, and the upper if it is `width` or more from 0.
 */
extern void lsh_gray_codes(const float *projections, int count, double width, uint32_t *codes);

#endif
