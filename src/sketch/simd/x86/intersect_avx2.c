/* Set intersection with AVX2. */
#include "sketch/simd/intersect_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

LSH_INLINE LSH_TARGET_AVX2 int
block_matches(const uint64_t *a, int a_count, const uint64_t *b, int b_count)
{
	int matches = 0;

#pragma GCC unroll 2
	for (int first = 0; first < a_count; first += 4)
	{
		__m256i inside = (__m256i){0, 1, 2, 3} < a_count - first;
		__m256i tokens = a_count - first >= 4
							 ? _mm256_loadu_si256((const void *) (a + first))
							 : _mm256_maskload_epi64((const long long *) a + first, inside);
		__m256i found = _mm256_setzero_si256();

#pragma GCC unroll 8
		for (int i = 0; i < LSH_MERGE_BLOCK; i++)
			found |= tokens == (long long) lsh_block_token(b, b_count, i);
		matches += __builtin_popcount(_mm256_movemask_pd((__m256d) (found & inside)));
	}
	return matches;
}

LSH_TARGET_AVX2 size_t
lsh_merge_avx2(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count, size_t needed)
{
	return lsh_merge_blocks(block_matches, a, a_count, b, b_count, needed);
}

#endif
