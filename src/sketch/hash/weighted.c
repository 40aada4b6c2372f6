/*
 * Consistent weighted sampling. docs/formats/weighted.md defines the output.
 *
 * The fast method throws the darts that darts.h describes, and a hash names the hit of least rank
 * among its own darts. For two vectors, that dart is uniform over the area under the larger of
 * their weights, so they share it with the chance sum(min) / sum(max).
 */
#include "sketch/hash/weighted.h"

#include <math.h>
#include <stdbool.h>

#include "sketch/elementary.h"
#include "sketch/hash/darts.h"
#include "sketch/host.h"
#include "sketch/simd/isa.h"

#define POLL_ENTRIES 4096

double
lsh_weights_sum(const LshWeights *input)
{
	double sum = 0;

	for (size_t i = 0; i < input->count; i++)
		sum += input->weights[i];
	return sum;
}

/* Draws the darts of entries [from, to). */
static void
throw_darts(const LshDartboard *board, size_t from, size_t to)
{
#ifdef LSH_HAVE_X86
	/* The other instruction sets cannot multiply vectors of 64-bit numbers. */
	if (lsh_isa == LSH_ISA_AVX512)
	{
		lsh_throw_darts_avx512(board, from, to);
		return;
	}
#endif
	for (size_t entry = from; entry < to; entry++)
	{
		LshStrip strip;

		if (board->input->weights[entry] == 0)
			continue;
		strip = lsh_top_strip(board, entry);
		for (int depth = 0; depth < LSH_STRIPS; depth++)
		{
			/* Most strips have no dart in reach, which shows without a logarithm. */
			if (lsh_dart_uniform(lsh_mix64(strip.counter)) < LSH_DART_SCREEN * strip.area)
				lsh_finish_strip(board, strip);
			strip.counter -= LSH_STRIP_STRIDE;
			strip.reach = UINT32_MAX;
			strip.area /= 2;
			strip.spacing *= 2;
		}
	}
}

/* Finds each hash's least rank. False if some hash has no hit under the limit. */
static bool
find_ranks(const LshDartboard *board)
{
	size_t count = board->input->count;

	for (int h = 0; h < board->hashes; h++)
		board->ranks[h] = board->limit;
	for (size_t from = 0; from < count; from += POLL_ENTRIES)
	{
		lsh_poll();
		throw_darts(board, from, count - from < POLL_ENTRIES ? count : from + POLL_ENTRIES);
	}
	for (int h = 0; h < board->hashes; h++)
		if (board->ranks[h] == board->limit)
			return false;
	return true;
}

void
lsh_weighted_fast(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out)
{
	/* The rank under which a hash expects one hit. */
	double unit = hashes / lsh_weights_sum(input);

	/* This limit is enough in 19 tries of 20. The result does not depend on it. */
	LshDartboard board = {input, seed, hashes, (lsh_log(hashes) + 3) * unit,
						  lsh_alloc(hashes * sizeof(double))};

	while (!find_ranks(&board))
		board.limit += 4 * unit;
	for (int h = 0; h < hashes; h++)
		out[h] = (uint32_t) lsh_mix64(lsh_double_bits(board.ranks[h]) & LSH_MANTISSA_MASK);
	lsh_free(board.ranks);
}

/* The n-th pair of a stream's numbers, as a Gamma(2, 1) variate. */
static double
gamma2(uint64_t stream, int n)
{
	return -lsh_log(lsh_dart_uniform(lsh_random64(stream, n)) *
					lsh_dart_uniform(lsh_random64(stream, n + 1)));
}

void
lsh_weighted_classic(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out)
{
	double *least = lsh_alloc(hashes * sizeof(double));

	for (int h = 0; h < hashes; h++)
		least[h] = HUGE_VAL;
	for (size_t i = 0; i < input->count; i++)
	{
		uint64_t stream = lsh_entry_stream(input, i, seed);
		double log_weight;
		int twos;

		if (input->weights[i] == 0)
			continue;
		lsh_poll();

		/* Equal values must give equal logarithms, however they are split by `exponent`. */
		log_weight = lsh_log(frexpf(input->weights[i], &twos));
		log_weight += (twos + input->exponent) * LSH_LN2;
		for (int h = 0; h < hashes; h++)
		{
			double r = gamma2(stream, 5 * h);
			double c = gamma2(stream, 5 * h + 2);
			uint64_t random = lsh_random64(stream, 5 * h + 4);
			double t = floor(log_weight / r + lsh_dart_uniform(random));
			double log_a = lsh_log(c) - r * (t - lsh_dart_uniform(random) + 1);

			if (log_a < least[h])
			{
				least[h] = log_a;
				out[h] = (uint32_t) lsh_mix64(random ^ lsh_double_bits(t));
			}
		}
	}
	lsh_free(least);
}
