/* Intersection by merging, one function for each instruction set. */
#ifndef LSH_SKETCH_SIMD_INTERSECT_ROUTINES_H
#define LSH_SKETCH_SIMD_INTERSECT_ROUTINES_H

#include "sketch/intersect.h"
#include "sketch/simd/dispatch.h"

/* As lsh_intersect(), for `needed` no more than either count. */
typedef size_t LshMerge(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count,
						size_t needed);

extern LshMerge lsh_merge_neon;
extern LshMerge lsh_merge_avx2;
extern LshMerge lsh_merge_avx512;

#define LSH_MERGE_BLOCK 8

/* How many of 1 to LSH_MERGE_BLOCK tokens at `a` are among as few at `b`. */
typedef int LshBlockMatches(const uint64_t *a, int a_count, const uint64_t *b, int b_count);

/*
 * An LshMerge that compares a block of each set, all against all, and moves past the block that
 * ends lower. `matches` is inlined.
 */
LSH_INLINE size_t
lsh_merge_blocks(LshBlockMatches *matches, const uint64_t *a, size_t a_count, const uint64_t *b,
				 size_t b_count, size_t needed)
{
	size_t common = 0;
	size_t i = 0;
	size_t j = 0;

	while (i + LSH_MERGE_BLOCK <= a_count && j + LSH_MERGE_BLOCK <= b_count)
	{
		uint64_t a_last = a[i + LSH_MERGE_BLOCK - 1];
		uint64_t b_last = b[j + LSH_MERGE_BLOCK - 1];

		common += matches(a + i, LSH_MERGE_BLOCK, b + j, LSH_MERGE_BLOCK);
		i += (size_t) (a_last <= b_last) * LSH_MERGE_BLOCK;
		j += (size_t) (b_last <= a_last) * LSH_MERGE_BLOCK;
		if (common + a_count - i < needed || common + b_count - j < needed)
			return common;
	}
	while (i < a_count && j < b_count)
	{
		int a_block = a_count - i < LSH_MERGE_BLOCK ? (int) (a_count - i) : LSH_MERGE_BLOCK;
		int b_block = b_count - j < LSH_MERGE_BLOCK ? (int) (b_count - j) : LSH_MERGE_BLOCK;
		uint64_t a_last = a[i + a_block - 1];
		uint64_t b_last = b[j + b_block - 1];

		common += matches(a + i, a_block, b + j, b_block);
		i += (size_t) (a_last <= b_last) * LSH_MERGE_BLOCK;
		j += (size_t) (b_last <= a_last) * LSH_MERGE_BLOCK;
	}
	return common;
}

/* Token `i` of a block, or past its end the last one again, which finds nothing new. */
LSH_INLINE uint64_t
lsh_block_token(const uint64_t *block, int count, int i)
{
	return block[i < count ? i : count - 1];
}

#endif
