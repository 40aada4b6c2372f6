/* Minwise hashes against the laws of the b-bit paper, on pairs of known Jaccard similarity. */
#include <math.h>

#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "unit.h"

#define HASHES 256
#define WIDTHS 6
#define OUTPUT_BITS 32
#define MOST_TOKENS 5000

#ifndef TRIALS
#define TRIALS 1000
#endif

/* Standard errors allowed. With some 2,000 comparisons, a sound hash passes for 99.9% of seeds. */
#define ERRORS 5.0

/* A union of `tokens`, of which `common` are in both sets and `a_only` in the first alone. */
typedef struct Pair
{
	int tokens;
	int common;
	int a_only;
} Pair;

typedef struct Moments
{
	double sum;
	double squares;
} Moments;

/* Each holds the errors of an estimate of the similarity, over all trials. */
typedef struct Tally
{
	int trials;
	Moments by_width[WIDTHS];
	Moments by_bit[OUTPUT_BITS];
	int retrieved;
} Tally;

static const Pair pairs[] = {{2, 0, 1},        {2, 1, 0},     {3, 1, 1},         {5, 4, 1},
							 {20, 10, 5},      {20, 19, 0},   {100, 30, 35},     {300, 240, 30},
							 {1000, 500, 250}, {1000, 10, 0}, {5000, 2500, 1250}};

static const char *const method_names[] = {"fast", "rotation", "classic"};

static double
match_chance(double jaccard, int bits)
{
	return jaccard + (1 - jaccard) * ldexp(1, -bits);
}

/* The variance of the estimate from independent hashes. */
static double
paper_variance(double jaccard, int bits)
{
	double chance = match_chance(jaccard, bits);

	return chance * (1 - chance) / HASHES / pow(1 - ldexp(1, -bits), 2);
}

static void
add_estimate(Moments *moments, int matches, int bits, double jaccard)
{
	double error = ((double) matches / HASHES - ldexp(1, -bits)) / (1 - ldexp(1, -bits)) - jaccard;

	moments->sum += error;
	moments->squares += error * error;
}

/*
 * Tables of 4-bit hashes: as many hashes a table as leave the pair a fair chance of being missed.
 */
#define TABLES 8
#define KEY_BITS 4

static int
key_length(double jaccard)
{
	double fitting = log(1.0 / TABLES) / log(match_chance(jaccard, KEY_BITS));

	return (int) fmin(ceil(fitting), (double) HASHES / TABLES);
}

static bool
share_a_bucket(const uint32_t *a, const uint32_t *b, int k)
{
	for (int table = 0; table < TABLES; table++, a += k, b += k)
	{
		uint32_t differences = 0;

		for (int i = 0; i < k; i++)
			differences |= a[i] ^ b[i];
		if (differences % (1 << KEY_BITS) == 0)
			return true;
	}
	return false;
}

static void
tally_hashes(Tally *tally, const uint32_t *a, const uint32_t *b, double jaccard)
{
	int same_bit[OUTPUT_BITS] = {0};

	for (int width = 0, bits = 1; width < WIDTHS; width++, bits *= 2)
	{
		uint8_t packed[2][HASHES * sizeof(uint32_t)];
		int differ;

		lsh_pack(a, HASHES, bits, packed[0]);
		lsh_pack(b, HASHES, bits, packed[1]);
		differ = (int) lsh_mismatches(packed[0], packed[1], lsh_packed_bytes(HASHES, bits), bits);
		add_estimate(&tally->by_width[width], HASHES - differ, bits, jaccard);
	}
	for (int i = 0; i < HASHES; i++)
		for (uint32_t same = ~(a[i] ^ b[i]); same != 0; same &= same - 1)
			same_bit[__builtin_ctz(same)]++;
	for (int bit = 0; bit < OUTPUT_BITS; bit++)
		add_estimate(&tally->by_bit[bit], same_bit[bit], 1, jaccard);
	tally->retrieved += share_a_bucket(a, b, key_length(jaccard));
}

/* Even trials take random tokens under one seed; odd ones, consecutive numbers under a new seed. */
static Tally
run_trials(const Pair *pair, LshMinhashMethod method, int trials)
{
	static uint64_t tokens[MOST_TOKENS];
	Tally tally = {.trials = trials};

	for (int trial = 0; trial < trials; trial++)
	{
		uint64_t seed = trial % 2 == 0 ? 0 : trial;
		uint32_t a[HASHES];
		uint32_t b[HASHES];

		for (int i = 0; i < pair->tokens; i++)
			tokens[i] = seed == 0 ? unit_random() : (uint64_t) i;
		lsh_minhash(tokens, pair->a_only + pair->common, method, seed, HASHES, HASHES, a);
		lsh_minhash(tokens + pair->a_only, pair->tokens - pair->a_only, method, seed, HASHES,
					HASHES, b);
		tally_hashes(&tally, a, b, (double) pair->common / pair->tokens);
	}
	return tally;
}

/* The second term allows for an agreement so rare that the sample holds only a few. */
static bool
unbiased(const Moments *moments)
{
	return fabs(moments->sum) <= ERRORS * sqrt(moments->squares) + 3 * ERRORS / HASHES;
}

/* Whether the variance lies between `least` times the paper's and the paper's. */
static bool
varies_as_stated(const Moments *moments, int trials, double jaccard, int bits, double least)
{
	double variance = paper_variance(jaccard, bits);
	double ratio = moments->squares / trials / variance;

	/* The standard error of a binomial sample's variance, relative to it. */
	double error = sqrt((2 + 1 / (variance * HASHES * HASHES)) / trials);

	return ratio <= 1 + ERRORS * error && ratio >= least - ERRORS * error;
}

static void
check_pair(const Pair *pair, LshMinhashMethod method, int trials)
{
	const char *name = method_names[method];
	double jaccard = (double) pair->common / pair->tokens;
	Tally tally = run_trials(pair, method, trials);
	double law = 1 - pow(1 - pow(match_chance(jaccard, KEY_BITS), key_length(jaccard)), TABLES);
	bool centred = true;
	bool binomial = true;

	/* Bins draw their tokens without replacement, which can only lower the variance. */
	double least = method == LSH_MINHASH_FAST
					   ? 1 - fmin(pair->tokens, HASHES) / fmax(pair->tokens, HASHES)
					   : 1;

	for (int i = 0; i < WIDTHS + OUTPUT_BITS; i++)
	{
		const Moments *moments = i < WIDTHS ? &tally.by_width[i] : &tally.by_bit[i - WIDTHS];

		centred &= unbiased(moments);
		binomial &= varies_as_stated(moments, trials, jaccard, i < WIDTHS ? 1 << i : 1, least);
	}
	unit_check(centred, "'%s', %d of %d tokens: no bias at any width or bit", name, pair->common,
			   pair->tokens);
	if (method == LSH_MINHASH_ROTATION)
		return;
	unit_check(binomial, "'%s', %d of %d tokens: the variance is %.2f of the paper's", name,
			   pair->common, pair->tokens,
			   tally.by_width[2].squares / trials / paper_variance(jaccard, 4));
	unit_near((double) tally.retrieved / trials, law, ERRORS * sqrt(law * (1 - law) / trials),
			  "'%s', %d of %d tokens: tables retrieve %.4f, the law says %.4f", name, pair->common,
			  pair->tokens, (double) tally.retrieved / trials, law);
}

int
main(void)
{
	int trials = unit_emulated() ? 40 : TRIALS;

	lsh_isa = lsh_isa_best();
	for (int method = LSH_MINHASH_FAST; method <= LSH_MINHASH_CLASSIC; method++)
		for (size_t i = 0; i < sizeof(pairs) / sizeof(*pairs); i++)
			check_pair(&pairs[i], (LshMinhashMethod) method, trials);
	return unit_finish();
}
