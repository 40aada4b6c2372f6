/* Scoring in AVX-512. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 16
#define TARGET LSH_TARGET_AVX512
#include "sketch/simd/score_template.h"

static inline TARGET uint32_t
lane_bits(Ints mask)
{
	return _mm512_movepi32_mask((__m512i) mask);
}

static inline TARGET Shorts
multiply_pairs(Shorts unsigned_bytes, Shorts signed_bytes)
{
	return (Shorts) _mm512_maddubs_epi16((__m512i) unsigned_bytes, (__m512i) signed_bytes);
}

static inline TARGET Ints
widen(const int16_t *numbers)
{
	return (Ints) _mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *) numbers));
}

const LshScoreRoutines lsh_score_avx512 = {score_columns, score_panel};
#endif
