/*
 * Dot products of single-precision vectors, in double precision. Each product is exact, and the
 * order of the sum is fixed, so that every processor gives the same bits.
 */
#ifndef LSH_SKETCH_DOT_H
#define LSH_SKETCH_DOT_H

#include <stddef.h>
#include <stdint.h>

extern double lsh_dot(const float *a, const float *b, size_t count);

/* Each side's keys ascend. */
extern double lsh_sparse_dot(const uint64_t *a_keys, const float *a, size_t a_count,
							 const uint64_t *b_keys, const float *b, size_t b_count);

/* The routines of lsh_dot(): lane j gets the sum of products j, j + LSH_DOT_LANES, and so on. */
#define LSH_DOT_LANES 16

extern void lsh_dot_lanes_avx512(const float *a, const float *b, size_t steps, double *lanes);
extern void lsh_dot_lanes_avx2(const float *a, const float *b, size_t steps, double *lanes);
extern void lsh_dot_lanes_neon(const float *a, const float *b, size_t steps, double *lanes);

#endif
