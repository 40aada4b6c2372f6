/* Set intersection with NEON. */
#include "sketch/simd/intersect_routines.h"

#ifdef LSH_HAVE_NEON

#include <arm_neon.h>

LSH_INLINE int
block_matches(const uint64_t *a, int a_count, const uint64_t *b, int b_count)
{
	uint64x2_t matches = vdupq_n_u64(0);

#pragma GCC unroll 4
	for (int first = 0; first < a_count; first += 2)
	{
		uint64x2_t tokens = {a[first], lsh_block_token(a, a_count, first + 1)};
		uint64x2_t found = vdupq_n_u64(0);

#pragma GCC unroll 8
		for (int i = 0; i < LSH_MERGE_BLOCK; i++)
			found |= vceqq_u64(tokens, vdupq_n_u64(lsh_block_token(b, b_count, i)));
		matches += found & (uint64x2_t){1, first + 1 < a_count};
	}
	return (int) vaddvq_u64(matches);
}

size_t
lsh_merge_neon(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count, size_t needed)
{
	return lsh_merge_blocks(block_matches, a, a_count, b, b_count, needed);
}

#endif
