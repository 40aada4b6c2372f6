/* The dense dot product in NEON. */
#include "sketch/dot.h"

#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_NEON
#include <arm_neon.h>

void
lsh_dot_lanes_neon(const float *a, const float *b, size_t steps, double *lanes)
{
	float64x2_t sums[8] = {0};

	/* The products are exact, so fusing them with the sum changes nothing. */
	for (; steps > 0; steps--)
#pragma GCC unroll 8
		for (int j = 0; j < 8; j++, a += 2, b += 2)
			sums[j] = vfmaq_f64(sums[j], vcvt_f64_f32(vld1_f32(a)), vcvt_f64_f32(vld1_f32(b)));
#pragma GCC unroll 8
	for (size_t j = 0; j < 8; j++)
		vst1q_f64(lanes + 2 * j, sums[j]);
}
#endif
