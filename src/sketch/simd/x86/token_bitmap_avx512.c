/* Token bitmaps with AVX-512. */
#include "sketch/simd/token_bitmap_routines.h"

#ifdef LSH_HAVE_X86

#include "sketch/simd/x86/masks_avx512.h"

#define TARGET LSH_TARGET_AVX512

/* For each byte, the number of bits that are set in `a` and clear in `b`. */
LSH_INLINE TARGET __m512i
byte_excess(__m512i a, __m512i b)
{
	__m512i in_nibble =
		_mm512_broadcast_i32x4(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
	__m512i nibble = _mm512_set1_epi8(15);
	__m512i only_a = _mm512_andnot_si512(b, a);

	return _mm512_add_epi8(_mm512_shuffle_epi8(in_nibble, only_a & nibble),
						   _mm512_shuffle_epi8(in_nibble, _mm512_srli_epi16(only_a, 4) & nibble));
}

LSH_INLINE TARGET uint32_t
excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	uint32_t last = (bytes - 1) / sizeof(__m512i) * sizeof(__m512i);
	__mmask8 words = lsh_lanes_left(last / sizeof(uint64_t), bytes / sizeof(uint64_t));
	__m512i counts = byte_excess(_mm512_maskz_loadu_epi64(words, a + last),
								 _mm512_maskz_loadu_epi64(words, b + last));

	for (uint32_t at = 0; at < last; at += sizeof(__m512i))
		counts = _mm512_add_epi8(
			counts, byte_excess(_mm512_loadu_si512(a + at), _mm512_loadu_si512(b + at)));
	return (uint32_t) _mm512_reduce_add_epi64(_mm512_sad_epu8(counts, _mm512_setzero_si512()));
}

#include "sketch/simd/token_bitmap_template.h"

const LshBitmapRoutines lsh_bitmap_avx512 = {whole_excess, scan_bitmaps};

#endif
