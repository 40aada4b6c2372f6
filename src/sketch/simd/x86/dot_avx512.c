/* The dense dot product in AVX-512. */
#include "sketch/dot.h"

#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

LSH_TARGET_AVX512 void
lsh_dot_lanes_avx512(const float *a, const float *b, size_t steps, double *lanes)
{
	__m512d low = _mm512_setzero_pd();
	__m512d high = low;

	/* The products are exact, so fusing them with the sum changes nothing. */
	for (; steps > 0; steps--, a += LSH_DOT_LANES, b += LSH_DOT_LANES)
	{
		low = _mm512_fmadd_pd(_mm512_cvtps_pd(_mm256_loadu_ps(a)),
							  _mm512_cvtps_pd(_mm256_loadu_ps(b)), low);
		high = _mm512_fmadd_pd(_mm512_cvtps_pd(_mm256_loadu_ps(a + 8)),
							   _mm512_cvtps_pd(_mm256_loadu_ps(b + 8)), high);
	}
	_mm512_storeu_pd(lanes, low);
	_mm512_storeu_pd(lanes + 8, high);
}
#endif
