/* Codes in columns with AVX2. Squares are summed in 16 bits, and ones in bytes. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 8
#define TARGET LSH_TARGET_AVX2
#define SCAN_COLUMNS lsh_scan_columns_avx2
#include "sketch/simd/columns_template.h"

static inline TARGET Ints
add_squares(Ints sums, Ints a, Ints b)
{
	__m256i gaps = _mm256_min_epu8(_mm256_abs_epi8(_mm256_sub_epi8((__m256i) a, (__m256i) b)),
								   _mm256_set1_epi8(LSH_GREATEST_GAP));

	return sums + (Ints) _mm256_maddubs_epi16(gaps, gaps);
}

static inline TARGET Ints
add_ones(Ints sums, Ints bits)
{
	__m256i table =
		_mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
	__m256i nibble = _mm256_set1_epi8(15);

	return sums + (Ints) _mm256_shuffle_epi8(table, (__m256i) bits & nibble) +
		   (Ints) _mm256_shuffle_epi8(table, _mm256_srli_epi16((__m256i) bits, 4) & nibble);
}

static inline TARGET Ints
whole_squares(Ints sums)
{
	return (Ints) _mm256_madd_epi16((__m256i) sums, _mm256_set1_epi16(1));
}

static inline TARGET Ints
whole_ones(Ints sums)
{
	return whole_squares((Ints) _mm256_maddubs_epi16((__m256i) sums, _mm256_set1_epi8(1)));
}

static inline TARGET uint32_t
apply_limit(Ints *distances, Ints limit)
{
	Ints failed = *distances > limit;

	*distances = (*distances & ~failed) | (FAILED & failed);
	return ~_mm256_movemask_ps((__m256) failed) & 0xff;
}
#endif
