/* Set intersection with AVX-512. */
#include "sketch/simd/intersect_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

LSH_INLINE LSH_TARGET_AVX512 int
block_matches(const uint64_t *a, int a_count, const uint64_t *b, int b_count)
{
	__mmask8 missing = (__mmask8) ((1U << a_count) - 1);
	__m512i tokens = _mm512_maskz_loadu_epi64(missing, a);

#pragma GCC unroll 8
	for (int i = 0; i < LSH_MERGE_BLOCK; i++)
		missing = _mm512_mask_cmpneq_epi64_mask(
			missing, tokens, _mm512_set1_epi64((long long) lsh_block_token(b, b_count, i)));
	return a_count - __builtin_popcount(missing);
}

LSH_TARGET_AVX512 size_t
lsh_merge_avx512(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count,
				 size_t needed)
{
	return lsh_merge_blocks(block_matches, a, a_count, b, b_count, needed);
}

#endif
