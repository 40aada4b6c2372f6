/* Minwise hashing with AVX-512. */
#include "sketch/simd/minhash_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX512
#define HAVE_WIDE_LANES
#define OWN_FIND_BETWEEN

typedef uint32_t Lanes __attribute__((vector_size(64)));
typedef uint64_t WideLanes __attribute__((vector_size(64)));
typedef uint32_t HalfLanes __attribute__((vector_size(32)));

static inline TARGET Lanes
lanes_min(Lanes a, Lanes b)
{
	return (Lanes) _mm512_min_epu32((__m512i) a, (__m512i) b);
}

static inline TARGET WideLanes
multiply_halves(WideLanes a, WideLanes b)
{
	return (WideLanes) _mm512_mul_epu32((__m512i) a, (__m512i) b);
}

static TARGET int
find_between(const uint32_t *values, int count, uint32_t low, uint32_t high, uint32_t *positions)
{
	Lanes here = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
	int found = 0;

	for (int at = 0; at < count; at += 16, here += 16)
	{
		Lanes above_low = (Lanes) _mm512_loadu_si512(values + at) - low;
		__mmask16 inside = _mm512_cmplt_epi32_mask((__m512i) here, _mm512_set1_epi32(count));
		__mmask16 mask = _mm512_mask_cmple_epu32_mask(inside, (__m512i) above_low,
													  _mm512_set1_epi32((int) (high - low)));

		_mm512_storeu_si512(positions + found, _mm512_maskz_compress_epi32(mask, (__m512i) here));
		found += __builtin_popcount(mask);
	}
	return found;
}

#include "sketch/simd/minhash_template.h"

const LshMinhashRoutines lsh_minhash_avx512 = {permute, find_between, lower, finish};

#endif
