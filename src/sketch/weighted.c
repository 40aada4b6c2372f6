/*
 * Consistent weighted sampling. docs/formats/weighted.md defines the output.
 *
 * The fast method throws darts. For each key the seed fixes a Poisson process of darts over
 * (height, rank), each dart belonging to one hash. A vector is hit by the darts that are lower than
 * its weight at their key, and a hash names its hit of least rank. That dart is uniform over the
 * area of the larger weights, so two vectors share it with the chance sum(min) / sum(max).
 *
 * Heights are cut into strips (2^s, 2^(s + 1)], each with a stream of darts in order of rank, so
 * only the darts that could win are ever drawn.
 */
#include "sketch/weighted.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "sketch/elementary.h"
#include "sketch/host.h"
#include "sketch/mix.h"

/* Strips drawn for a weight. Those below them hold under 2^(1 - STRIPS) of it. */
#define STRIPS 16

/* Makes the number of every strip positive. */
#define STRIP_BIAS 2048

#define POLL_ENTRIES 4096

#define MANTISSA_BITS 52
#define MANTISSA_MASK ((UINT64_C(1) << MANTISSA_BITS) - 1)
#define SQRT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
#define LN2 0x1.62e42fefa39efp-1

static inline uint64_t
double_bits(double x)
{
	uint64_t bits;

	memcpy(&bits, &x, sizeof(bits));
	return bits;
}

static inline double
bits_double(uint64_t bits)
{
	double x;

	memcpy(&x, &bits, sizeof(x));
	return x;
}

/* In (0, 1), from the upper 52 bits. */
static inline double
uniform(uint64_t random)
{
	return (double) (int64_t) (random >> 11 | 1) * 0x1p-53;
}

/* -log(1 - u) to five digits, which is enough for a dart and far cheaper than lsh_log(). */
static inline double
exponential(double u)
{
	uint64_t shifted = double_bits(1 - u) - SQRT_HALF_BITS;
	double fraction = bits_double((shifted & MANTISSA_MASK) + SQRT_HALF_BITS);
	double z = (1 - fraction) / (1 + fraction);
	double square = z * z;

	return z * (2 + square * (2.0 / 3 + square * 0.4)) -
		   (double) ((int64_t) shifted >> MANTISSA_BITS) * LN2;
}

static inline uint64_t
entry_stream(const LshWeights *input, size_t i, uint64_t seed)
{
	return lsh_random64(seed, input->keys != NULL ? input->keys[i] : i);
}

double
lsh_weights_sum(const LshWeights *input)
{
	double sum = 0;

	for (size_t i = 0; i < input->count; i++)
		sum += input->weights[i];
	return sum;
}

/*
 * Lowers ranks[h] to the least rank among one weight's hits that belong to hash h. Ranks are in
 * units of 2^-exponent, which changes none of their mantissas.
 */
static inline void
throw_darts(uint64_t stream, double weight, int exponent, double limit, int hashes, double *ranks)
{
	/* For a dart over the weight. A branch here would be mispredicted half the time. */
	static const double penalty[] = {0, HUGE_VAL};
	uint64_t below = double_bits(weight) - 1;
	int top = (int) (below >> MANTISSA_BITS) - 1023;
	uint32_t reach = (uint32_t) (below >> (MANTISSA_BITS - 32)); /* into the top strip */
	double height = bits_double(below & ~MANTISSA_MASK);
	double area = height * limit;
	double spacing = 1 / height;

	stream += ((uint64_t) (top + exponent + STRIP_BIAS) << 32) * LSH_GOLDEN;
	for (int strip = 0; strip < STRIPS; strip++)
	{
		uint64_t counter = stream;
		uint64_t random = lsh_mix64(counter);

		/* Most strips have no dart in reach, which shows without a logarithm. */
		if (uniform(random) < 1.001 * area)
		{
			double position = exponential(uniform(random));

			while (position < area)
			{
				uint64_t place = (random & UINT32_MAX) * hashes;
				double *best = &ranks[place >> 32];
				double rank = position * spacing + penalty[(uint32_t) place > reach];

				*best = rank < *best ? rank : *best;
				counter += LSH_GOLDEN;
				random = lsh_mix64(counter);
				position += exponential(uniform(random));
			}
		}
		stream -= LSH_GOLDEN << 32;
		reach = UINT32_MAX;
		area /= 2;
		spacing *= 2;
	}
}

/* Whether every hash has a hit of rank under `limit`. */
static bool
find_ranks(const LshWeights *input, uint64_t seed, double limit, int hashes, double *ranks)
{
	for (int h = 0; h < hashes; h++)
		ranks[h] = limit;
	for (size_t i = 0; i < input->count; i++)
	{
		if (i % POLL_ENTRIES == 0)
			lsh_poll();
		if (input->weights[i] > 0)
			throw_darts(entry_stream(input, i, seed), input->weights[i], input->exponent, limit,
						hashes, ranks);
	}
	for (int h = 0; h < hashes; h++)
		if (ranks[h] == limit)
			return false;
	return true;
}

void
lsh_weighted_fast(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out)
{
	double *ranks = lsh_alloc(hashes * sizeof(double));
	double unit = hashes / lsh_weights_sum(input);

	/* Hits for each hash: enough in 19 tries of 20. The result does not depend on this guess. */
	double hits = lsh_log(hashes) + 3;

	while (!find_ranks(input, seed, hits * unit, hashes, ranks))
		hits += 4;
	for (int h = 0; h < hashes; h++)
		out[h] = (uint32_t) lsh_mix64(double_bits(ranks[h]) & MANTISSA_MASK);
	lsh_free(ranks);
}

/* The n-th pair of a stream's numbers, as a Gamma(2, 1) variate. */
static double
gamma2(uint64_t stream, int n)
{
	return -lsh_log(uniform(lsh_random64(stream, n)) * uniform(lsh_random64(stream, n + 1)));
}

void
lsh_weighted_classic(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out)
{
	double *least = lsh_alloc(hashes * sizeof(double));

	for (int h = 0; h < hashes; h++)
		least[h] = HUGE_VAL;
	for (size_t i = 0; i < input->count; i++)
	{
		uint64_t stream = entry_stream(input, i, seed);
		double log_weight;
		int twos;

		if (input->weights[i] == 0)
			continue;
		lsh_poll();

		/* Equal values must give equal logarithms, however they are split by `exponent`. */
		log_weight = lsh_log(frexp(input->weights[i], &twos));
		log_weight += (twos + input->exponent) * LN2;
		for (int h = 0; h < hashes; h++)
		{
			double r = gamma2(stream, 5 * h);
			double c = gamma2(stream, 5 * h + 2);
			uint64_t random = lsh_random64(stream, 5 * h + 4);
			double t = floor(log_weight / r + uniform(random));
			double log_a = lsh_log(c) - r * (t - uniform(random) + 1);

			if (log_a < least[h])
			{
				least[h] = log_a;
				out[h] = (uint32_t) lsh_mix64(random ^ double_bits(t));
			}
		}
	}
	lsh_free(least);
}
