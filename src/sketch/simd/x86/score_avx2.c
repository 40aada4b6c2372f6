/* Scoring in AVX2. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 8
#define TARGET LSH_TARGET_AVX2
#include "sketch/simd/score_template.h"

static inline TARGET uint32_t
lane_bits(Ints mask)
{
	return _mm256_movemask_ps((__m256) mask);
}

static inline TARGET Shorts
multiply_pairs(Shorts unsigned_bytes, Shorts signed_bytes)
{
	return (Shorts) _mm256_maddubs_epi16((__m256i) unsigned_bytes, (__m256i) signed_bytes);
}

static inline TARGET Ints
widen(const int16_t *numbers)
{
	return (Ints) _mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *) numbers));
}

const LshScoreRoutines lsh_score_avx2 = {score_columns, score_panel};
#endif
