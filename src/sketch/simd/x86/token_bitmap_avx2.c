/* Token bitmaps with AVX2. */
#include "sketch/simd/token_bitmap_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX2

LSH_INLINE TARGET uint32_t
excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	__m256i in_nibble =
		_mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
	__m256i nibble = _mm256_set1_epi8(15);
	__m256i counts = _mm256_setzero_si256();
	__m128i halves;
	uint32_t at = 0;

	for (; at + sizeof(__m256i) <= bytes; at += sizeof(__m256i))
	{
		__m256i only_a = _mm256_andnot_si256(_mm256_loadu_si256((const void *) (b + at)),
											 _mm256_loadu_si256((const void *) (a + at)));

		counts = _mm256_add_epi8(counts, _mm256_shuffle_epi8(in_nibble, only_a & nibble));
		counts = _mm256_add_epi8(
			counts, _mm256_shuffle_epi8(in_nibble, _mm256_srli_epi16(only_a, 4) & nibble));
	}
	counts = _mm256_sad_epu8(counts, _mm256_setzero_si256());
	halves = _mm256_castsi256_si128(counts) + _mm256_extracti128_si256(counts, 1);
	return (uint32_t) (halves[0] + halves[1]) + lsh_wordwise_excess(a + at, b + at, bytes - at);
}

#include "sketch/simd/token_bitmap_template.h"

const LshBitmapRoutines lsh_bitmap_avx2 = {whole_excess, scan_bitmaps};

#endif
