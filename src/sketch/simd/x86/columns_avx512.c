/* Codes in columns with AVX-512. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 16
#define TARGET __attribute__((target("avx512f,avx512bw,avx512vnni,avx512vpopcntdq,bmi,bmi2")))
#define SCAN_COLUMNS lsh_scan_columns_avx512
#include "sketch/simd/columns_template.h"

static inline TARGET Ints
add_squares(Ints sums, Ints a, Ints b)
{
	__m512i gaps = _mm512_min_epu8(_mm512_abs_epi8(_mm512_sub_epi8((__m512i) a, (__m512i) b)),
								   _mm512_set1_epi8(LSH_GREATEST_GAP));

	return (Ints) _mm512_dpbusd_epi32((__m512i) sums, gaps, gaps);
}

static inline TARGET Ints
add_ones(Ints sums, Ints bits)
{
	return sums + (Ints) _mm512_popcnt_epi32((__m512i) bits);
}

static inline TARGET Ints
whole_squares(Ints sums)
{
	return sums;
}

static inline TARGET Ints
whole_ones(Ints sums)
{
	return sums;
}

static inline TARGET uint32_t
apply_limit(Ints *distances, Ints limit)
{
	__mmask16 within = _mm512_cmple_epi32_mask((__m512i) *distances, (__m512i) limit);

	*distances =
		(Ints) _mm512_mask_blend_epi32(within, _mm512_set1_epi32(FAILED), (__m512i) *distances);
	return within;
}
#endif
