/*
 * Kernel LSH.
 *
 * With K the samples' similarities and k(x) a point's to them, K^(-1/2) k(x) is the point's
 * projection on the samples' span, in an orthonormal basis. So sign(e' K^(-1/2) k(x)) is a sign
 * random projection of it if e is isotropic.
 *
 * The paper centres K and puts ones at q places of e. That hashes the angle seen from the samples'
 * mean, which is not the kernel's similarity. Here K is not centred, and the q places get Gaussian
 * numbers, whose mean is zero without it.
 */
#include "sketch/hash/klsh.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "sketch/dot.h"
#include "sketch/elementary.h"
#include "sketch/hash/eigen.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"

/* Under this share of the largest eigenvalue, a direction would only magnify rounding errors. */
#define LEAST_EIGENVALUE 1e-8

#define CHI2_LANES 4

/* Adding DBL_MIN changes no sum but 0, and saves a branch for 0 / 0. */
static inline double
chi2_term(double a, double b)
{
	return a * b / (a + b + DBL_MIN);
}

double
lsh_chi2(const float *a, const float *b, size_t count)
{
	double lanes[CHI2_LANES] = {0};
	size_t i = 0;

	/* Separate sums, in a fixed order, let the compiler vectorise. */
	for (; i + CHI2_LANES <= count; i += CHI2_LANES)
		for (int j = 0; j < CHI2_LANES; j++)
			lanes[j] += chi2_term(a[i + j], b[i + j]);
	for (; i < count; i++)
		lanes[0] += chi2_term(a[i], b[i]);
	return 2 * ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
}

uint64_t
lsh_point_hash(const float *point, size_t count, uint64_t seed)
{
	uint64_t start = lsh_random64(seed, 0);
	uint64_t sum = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint32_t bits;

		memcpy(&bits, &point[i], sizeof(bits));
		sum += lsh_mix64(start + ((uint64_t) i << 32 | bits));
	}
	return sum;
}

/* K^(-1/2), over the directions whose eigenvalues count. NULL if LAPACK fails. */
static float *
inverse_root(double *matrix, size_t n)
{
	double *values = lsh_alloc(n * sizeof(double));
	float *factor;
	float *root;
	size_t rank = 0;

	if (!lsh_eigen(matrix, (int) n, values))
	{
		lsh_free(values);
		return NULL;
	}

	/* The root is F F', where F's columns are the eigenvectors times eigenvalue^(-1/4). */
	factor = lsh_alloc(n * n * sizeof(float));
	for (size_t v = 0; v < n; v++)
		if (values[v] > LEAST_EIGENVALUE * values[n - 1])
		{
			double scale = 1 / sqrt(sqrt(values[v]));

			for (size_t i = 0; i < n; i++)
				factor[i * n + rank] = (float) (matrix[v * n + i] * scale);
			rank++;
		}
	root = lsh_alloc(n * n * sizeof(float));
	for (size_t i = 0; i < n; i++)
	{
		lsh_poll();
		for (size_t j = 0; j <= i; j++)
			root[i * n + j] = root[j * n + i] =
				(float) lsh_dot(&factor[i * n], &factor[j * n], rank);
	}
	lsh_free(factor);
	lsh_free(values);
	return root;
}

/* Box and Muller's transform. */
static double
gaussian(uint64_t random)
{
	double radius = sqrt(-2 * lsh_log(((double) (random >> 32) + 0.5) * 0x1p-32));

	return radius * lsh_cospi(((double) (random & UINT32_MAX) + 0.5) * 0x1p-32);
}

bool
lsh_klsh_weights(double *similarities, int samples, int subset, int hashes, uint64_t seed,
				 float *weights)
{
	float *root = inverse_root(similarities, samples);
	double *sum = similarities;
	uint64_t drawn = 0;

	if (root == NULL)
		return false;
	for (size_t h = 0; h < (size_t) hashes; h++)
	{
		uint64_t wanted = subset;

		lsh_poll();
		memset(sum, 0, samples * sizeof(double));

		/* Selection sampling: every subset of that size is as likely. */
		for (size_t i = 0; i < (size_t) samples; i++)
			if (lsh_random64(seed, drawn++) % (samples - i) < wanted)
			{
				double coefficient = gaussian(lsh_random64(seed, drawn++));

				for (int j = 0; j < samples; j++)
					sum[j] += coefficient * root[i * samples + j];
				wanted--;
			}
		for (int j = 0; j < samples; j++)
			weights[h * samples + j] = (float) sum[j];
	}
	lsh_free(root);
	return true;
}

bool
lsh_klsh_hash(const double *similarities, int samples, const float *weights, int hashes,
			  uint32_t *out)
{
	double largest = 0;
	float *scaled;

	for (int i = 0; i < samples; i++)
		largest = fmax(largest, fabs(similarities[i]));
	if (largest == 0)
		return false;

	/* Far from every sample, RBF similarities would all vanish in single precision. */
	scaled = lsh_alloc(samples * sizeof(float));
	for (int i = 0; i < samples; i++)
		scaled[i] = (float) (similarities[i] / largest);
	for (size_t h = 0; h < (size_t) hashes; h++)
		out[h] = lsh_dot(&weights[h * samples], scaled, samples) >= 0;
	lsh_free(scaled);
	return true;
}
