/* The dense dot product in AVX2. */
#include "sketch/dot.h"

#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

LSH_TARGET_AVX2 void
lsh_dot_lanes_avx2(const float *a, const float *b, size_t steps, double *lanes)
{
	__m256d sums[4] = {0};

	for (; steps > 0; steps--)
#pragma GCC unroll 4
		for (int j = 0; j < 4; j++, a += 4, b += 4)
			sums[j] = _mm256_add_pd(sums[j], _mm256_mul_pd(_mm256_cvtps_pd(_mm_loadu_ps(a)),
														   _mm256_cvtps_pd(_mm_loadu_ps(b))));
#pragma GCC unroll 4
	for (size_t j = 0; j < 4; j++)
		_mm256_storeu_pd(lanes + 4 * j, sums[j]);
}
#endif
