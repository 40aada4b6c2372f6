/* Minwise hashing with AVX-512. */
#include "sketch/minhash_kernels.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX512
#define HAVE_WIDE_LANES
#define OWN_FIND_EMPTY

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
find_empty(const uint32_t *minima, int count, uint32_t *empty)
{
	Lanes bins = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
	int found = 0;

	for (int bin = 0; bin < count; bin += 16, bins += 16)
	{
		__mmask16 inside = _mm512_cmplt_epi32_mask((__m512i) bins, _mm512_set1_epi32(count));
		__mmask16 mask = _mm512_mask_cmpeq_epi32_mask(inside, _mm512_loadu_si512(minima + bin),
													  _mm512_set1_epi32((int) LSH_EMPTY_BIN));

		_mm512_storeu_si512(empty + found, _mm512_maskz_compress_epi32(mask, (__m512i) bins));
		found += __builtin_popcount(mask);
	}
	return found;
}

#include "sketch/minhash_lanes.h"

const LshMinhashKernels lsh_minhash_avx512 = {permute, find_empty, lower, finish};

#endif
