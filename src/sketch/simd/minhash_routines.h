/* The inner loops of minwise hashing, one table for each instruction set. */
#ifndef LSH_SKETCH_SIMD_MINHASH_ROUTINES_H
#define LSH_SKETCH_SIMD_MINHASH_ROUTINES_H

#include <stdint.h>

#include "sketch/simd/dispatch.h"

/* Marks an empty bin. The ranks that bins hold are even, so it is none of them. */
#define LSH_EMPTY_BIN UINT32_MAX

/* Arrays that a routine may overrun have this many spare elements. */
#define LSH_LANE_SLACK 16

/* A bijection of 32-bit integers or of vectors of them, with MurmurHash3's constants. */
#define LSH_MIX32(x)                                                                               \
	((x) ^= (x) >> 16, (x) *= 0x85ebca6bU, (x) ^= (x) >> 13, (x) *= 0xc2b2ae35U, (x) ^= (x) >> 16)

typedef struct LshMinhashRoutines
{
	/* Permutes tokens under `key`: the bin that each falls in, and an odd 32-bit rank. */
	void (*permute)(const uint64_t *tokens, int count, uint64_t key, uint32_t bin_count,
					uint32_t *bins, uint32_t *ranks);

	/* Lists where values lie in [low, high], and returns how many do. May overrun both arrays. */
	int (*find_between)(const uint32_t *values, int count, uint32_t low, uint32_t high,
						uint32_t *positions);

	/*
	 * Lowers minima[i] to the least product of a rank and the multiplier of bins[i].
	 * May overrun `bins` and `minima`.
	 */
	void (*lower)(const uint32_t *ranks, int rank_count, uint32_t salt, const uint32_t *bins,
				  int count, uint32_t *minima);

	/* Applies LSH_MIX32 to each. */
	void (*finish)(const uint32_t *minima, int count, uint32_t *out);
} LshMinhashRoutines;

extern const LshMinhashRoutines lsh_minhash_scalar;
extern const LshMinhashRoutines lsh_minhash_neon;
extern const LshMinhashRoutines lsh_minhash_avx2;
extern const LshMinhashRoutines lsh_minhash_avx512;

/*
 * Densification by rotation (Shrivastava and Li, 2014): an empty bin takes the value of the nearest
 * full one to its right, circularly, plus `offset` for each step. At least one bin is full.
 */
extern void lsh_densify_by_rotation(uint32_t *minima, int count, uint32_t offset);

#endif
