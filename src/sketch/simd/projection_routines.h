/* The inner loops of projection.c. projection_template.h writes them for each instruction set. */
#ifndef LSH_SKETCH_SIMD_PROJECTION_ROUTINES_H
#define LSH_SKETCH_SIMD_PROJECTION_ROUTINES_H

#include <stddef.h>
#include <stdint.h>

/* A key's signs are the bits of this many 32-bit words. */
#define LSH_SIGN_WORDS 16

/* Projections made at a time, and the least size of a rotation. */
#define LSH_PROJECTION_BLOCK 512

/* The most entries that one call adds. */
#define LSH_PROJECTION_BATCH 64

/*
 * A sign flip multiplies by a number in +-[1, 1 + 1/32), not by +-1. That keeps inputs of few
 * distinct values off a lattice, on which they would tie at the edge of a bin.
 */
#define LSH_FLIP_BITS 0x8003ffffU
#define LSH_FLIP_MEAN_SQUARE (1 + 1.0 / 32 + 1.0 / 3072)

/* A flip that multiplies by +-1, and so keeps every length. */
#define LSH_EXACT_FLIP_BITS 0x80000000U

typedef struct LshProjectionRoutines
{
	/* Adds each weight to each of a block of sums, with the signs that its stream names. */
	void (*add_signed)(const uint64_t *streams, const float *weights, int count, float *sums);

	/* Sign flips, then an unnormalised Walsh-Hadamard transform. `size` is a power of two. */
	void (*flip_and_transform)(float *values, size_t size, uint64_t stream, uint32_t flip_bits);
} LshProjectionRoutines;

extern const LshProjectionRoutines lsh_projection_avx512;
extern const LshProjectionRoutines lsh_projection_avx2;
extern const LshProjectionRoutines lsh_projection_neon;

#endif
