/* Dot products: dispatch and portable code. */
#include "sketch/dot.h"

#include "sketch/simd/isa.h"

double
lsh_dot(const float *a, const float *b, size_t count)
{
	double lanes[LSH_DOT_LANES] = {0};
	size_t steps = count / LSH_DOT_LANES;

	switch (lsh_isa)
	{
#ifdef LSH_HAVE_X86
		case LSH_ISA_AVX512:
			lsh_dot_lanes_avx512(a, b, steps, lanes);
			break;
		case LSH_ISA_AVX2:
			lsh_dot_lanes_avx2(a, b, steps, lanes);
			break;
#endif
#ifdef LSH_HAVE_NEON
		case LSH_ISA_NEON:
			lsh_dot_lanes_neon(a, b, steps, lanes);
			break;
#endif
		default:
			steps = 0;
	}
	for (size_t i = steps * LSH_DOT_LANES; i < count; i++)
		lanes[i % LSH_DOT_LANES] += (double) a[i] * b[i];

	for (int half = LSH_DOT_LANES / 2; half > 0; half /= 2)
		for (int j = 0; j < half; j++)
			lanes[j] += lanes[j + half];
	return lanes[0];
}

double
lsh_sparse_dot(const uint64_t *a_keys, const float *a, size_t a_count, const uint64_t *b_keys,
			   const float *b, size_t b_count)
{
	double sum = 0;
	size_t i = 0;
	size_t j = 0;

	while (i < a_count && j < b_count)
	{
		uint64_t x = a_keys[i];
		uint64_t y = b_keys[j];

		if (x == y)
			sum += (double) a[i] * b[j];
		i += x <= y;
		j += y <= x;
	}
	return sum;
}
