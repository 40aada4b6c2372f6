/* Weighted MinHash against sum(min) / sum(max), and its stored values. */
#include <math.h>
#include <string.h>

#include "sketch/hash/mix.h"
#include "sketch/hash/weighted.h"
#include "unit.h"

#define MOST_ENTRIES 5000
#define MOST_HASHES 1000

typedef void (*Sampler)(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out);

static float left[MOST_ENTRIES];
static float right[MOST_ENTRIES];

static int
matches(Sampler sample, const LshWeights *a, const LshWeights *b, int seed, int hashes)
{
	uint32_t x[MOST_HASHES];
	uint32_t y[MOST_HASHES];
	int count = 0;

	sample(a, seed, hashes, x);
	sample(b, seed, hashes, y);
	for (int h = 0; h < hashes; h++)
		count += x[h] == y[h];
	return count;
}

/* The matches of `left` and `right` must have the mean and variance of independent hashes. */
static void
check_law(Sampler sample, const char *name, int count, int hashes, int seeds)
{
	LshWeights a = {count, NULL, left, 0};
	LshWeights b = {count, NULL, right, 0};
	double least = 0;
	double most = 0;
	double sum = 0;
	double squares = 0;
	double jaccard;
	double variance;

	if (unit_emulated())
		seeds /= 8;
	for (int i = 0; i < count; i++)
	{
		least += fminf(left[i], right[i]);
		most += fmaxf(left[i], right[i]);
	}
	jaccard = least / most;
	variance = jaccard * (1 - jaccard) / hashes;
	for (int seed = 0; seed < seeds; seed++)
	{
		double error = (double) matches(sample, &a, &b, seed, hashes) / hashes - jaccard;

		sum += error;
		squares += error * error;
	}
	unit_near(sum / seeds, 0, 4 * sqrt(variance / seeds), "%s, %d entries, %d hashes: bias at %.3f",
			  name, count, hashes, jaccard);
	unit_near(squares / seeds / variance, 1, 4.5 * sqrt(2.0 / seeds), "%s, %d entries: variance",
			  name, count);
}

/* Weights over `octaves` powers of two, of which a tenth are zero on each side. */
static void
make_pair(int count, double octaves)
{
	for (int i = 0; i < count; i++)
	{
		double weight = exp2(octaves * (unit_uniform() - 0.5));

		left[i] = i % 10 == 3 ? 0 : (float) weight;
		right[i] = i % 10 == 7 ? 0 : (float) (weight * (0.4 + 1.5 * unit_uniform()));
	}
}

static void
check_sampler(Sampler sample, const char *name, uint64_t golden)
{
	static const uint64_t keys[] = {0, 2, 3};
	static const float packed[] = {1.5F, 4, 0.001F};
	static const float spread[] = {1.5F, 0, 4, 0.001F};
	static const float scaled[] = {1.5F / 1024, 4.0F / 1024, 0.001F / 1024};
	LshWeights sparse = {3, keys, packed, 0};
	LshWeights dense = {4, NULL, spread, 0};
	LshWeights shifted = {3, keys, scaled, 10};
	uint32_t out[64];
	uint64_t digest = 0;

	unit_check(matches(sample, &sparse, &dense, 1, 256) == 256, "%s: zeros change nothing", name);
	unit_check(matches(sample, &sparse, &shifted, 1, 256) == 256, "%s: nor the exponent", name);
	for (int exponent = -1070; exponent < 1100; exponent += 1040)
	{
		LshWeights a = {3, keys, packed, exponent};
		LshWeights b = {3, keys, packed, exponent + 1};

		unit_near(matches(sample, &a, &b, 2, 1000), 500, 64, "%s: doubling at 2^%d", name,
				  exponent);
	}

	sample(&sparse, 42, 64, out);
	for (int h = 0; h < 64; h++)
		digest = lsh_mix64(digest + out[h]);
	unit_check(digest == golden, "%s: golden value %016llx", name, (unsigned long long) digest);

	/* One weight within one strip, on a strip's edge, and many strips apart. */
	left[0] = 1.25F;
	right[0] = 1.75F;
	check_law(sample, name, 1, 100, 2000);
	check_law(sample, name, 1, 1, 40000);
	left[0] = 2;
	right[0] = 3;
	check_law(sample, name, 1, 100, 2000);
	right[0] = 100;
	check_law(sample, name, 1, 100, 2000);
	make_pair(20, 4);
	check_law(sample, name, 20, 37, 800);
}

static void
check_instruction_sets(int count, double octaves, int hashes)
{
	LshWeights input = {count, NULL, left, 0};
	uint32_t expected[MOST_HASHES];
	uint32_t got[MOST_HASHES];
	bool same = true;

	for (int seed = 0; seed < 30; seed++)
	{
		make_pair(count, octaves);
		lsh_isa = LSH_ISA_SCALAR;
		lsh_weighted_fast(&input, seed, hashes, expected);
		FOR_EACH_ISA
		{
			lsh_weighted_fast(&input, seed, hashes, got);
			same = same && memcmp(got, expected, hashes * sizeof(uint32_t)) == 0;
		}
	}
	unit_check(same, "%d entries, %d hashes: the same on every instruction set", count, hashes);
}

int
main(void)
{
	check_instruction_sets(1, 10, 256);
	check_instruction_sets(40, 200, 3);
	check_instruction_sets(400, 8, MOST_HASHES);
	check_instruction_sets(MOST_ENTRIES, 2, 64);
	check_sampler(lsh_weighted_fast, "fast", UINT64_C(0x4f6af3356a321dfa));
	check_sampler(lsh_weighted_classic, "classic", UINT64_C(0x84e1050375fb262b));
	make_pair(100, 200);
	check_law(lsh_weighted_fast, "fast", 100, 256, 800);
	make_pair(300, 8);
	check_law(lsh_weighted_fast, "fast", 300, MOST_HASHES, 400);
	make_pair(MOST_ENTRIES, 2);
	check_law(lsh_weighted_fast, "fast", MOST_ENTRIES, 64, 400);
	return unit_finish();
}
