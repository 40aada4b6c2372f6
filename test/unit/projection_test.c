/* Random projections: their bits on each instruction set, and their law on awkward inputs. */
#include <math.h>
#include <string.h>

#include "bayes/projection_law.h"
#include "sketch/hash/mix.h"
#include "sketch/hash/projection.h"
#include "sketch/host.h"
#include "sketch/packed.h"
#include "unit.h"

#define MOST_DIMENSIONS 1500
#define MOST_HASHES 1100

typedef float *(*Project)(const LshProjectionInput *input, uint64_t seed, int count);

/* The first vector fills `entries` dimensions `stride` apart; what the second adds lies beside. */
typedef struct Layout
{
	const char *name;
	int entries;
	int stride;
} Layout;

static const Layout layouts[] = {
	{"one-hot", 1, 2}, {"a subspace of the transform", 16, 32}, {"flat", 128, 2}};

typedef struct Pair
{
	float weights[2][MOST_DIMENSIONS];
	LshProjectionInput inputs[2];
} Pair;

typedef struct Moments
{
	double count;
	double sum;
	double squares;
} Moments;

static void
observe(Moments *moments, double x)
{
	moments->count++;
	moments->sum += x;
	moments->squares += x * x;
}

static double
mean(const Moments *moments)
{
	return moments->sum / moments->count;
}

static double
variance(const Moments *moments)
{
	return moments->squares / moments->count - mean(moments) * mean(moments);
}

static void
plant(Pair *pair, const Layout *layout, double cosine)
{
	size_t count = (size_t) layout->entries * layout->stride;

	memset(pair, 0, sizeof(*pair));
	for (size_t i = 0; i < count; i += layout->stride)
	{
		pair->weights[0][i] = 1;
		pair->weights[1][i] = (float) cosine;
		pair->weights[1][i + 1] = (float) sqrt(1 - cosine * cosine);
	}
	for (int side = 0; side < 2; side++)
		pair->inputs[side] =
			(LshProjectionInput){count, NULL, pair->weights[side], sqrt(layout->entries)};
}

static void
check_golden(Project project, const LshProjectionInput *input, uint64_t expected, const char *name)
{
	float *projections = project(input, 42, MOST_HASHES);
	uint32_t bits[MOST_HASHES];
	uint64_t digest = 0;

	memcpy(bits, projections, sizeof(bits));
	for (int i = 0; i < MOST_HASHES; i++)
		digest = lsh_mix64(digest + bits[i]);
	unit_check(digest == expected, "%s: %s: 0x%016llx", lsh_isa_name(lsh_isa), name,
			   (unsigned long long) digest);
	lsh_free(projections);
}

static void
test_golden(void)
{
	uint64_t keys[MOST_DIMENSIONS];
	float weights[MOST_DIMENSIONS];

	for (int i = 0; i < MOST_DIMENSIONS; i++)
	{
		keys[i] = lsh_random64(1, i);
		weights[i] = (float) ((int) (keys[i] % 7) - 3) / 3;
	}
	FOR_EACH_ISA
	{
		check_golden(lsh_project, &(LshProjectionInput){3, keys, NULL, sqrt(3)}, 0xa2a4f2aa194b3f40,
					 "a set");
		check_golden(lsh_project, &(LshProjectionInput){200, keys, weights, 9}, 0xb8ec4e01f6867776,
					 "sparse");
		check_golden(lsh_project, &(LshProjectionInput){201, NULL, weights, 9}, 0x5bcdbb538ce75536,
					 "dense");
		check_golden(lsh_project_orthogonal, &(LshProjectionInput){5, NULL, weights, 1},
					 0x19a78a09f9713c49, "orthogonal, short");
		check_golden(lsh_project_orthogonal, &(LshProjectionInput){784, NULL, weights, 18},
					 0xba3ace873d8534c3, "orthogonal, medium");
		check_golden(lsh_project_orthogonal,
					 &(LshProjectionInput){MOST_DIMENSIONS, NULL, weights, 26}, 0x8863faabb9f2a1f6,
					 "orthogonal, long");
	}
}

static void
test_codes(void)
{
	const float projections[] = {-200, -0.8F, -0.75F, -0.1F, 0, 0.7F, 0.75F, 200};
	uint32_t codes[8];

	lsh_quantize(projections, 8, 1, 0, codes);
	unit_check(!memcmp(codes, (uint32_t[]){0, 0, 0, 0, 1, 1, 1, 1}, sizeof(codes)), "signs");
	lsh_quantize(projections, 8, 2, 0.75, codes);
	unit_check(!memcmp(codes, (uint32_t[]){0, 0, 1, 1, 2, 2, 3, 3}, sizeof(codes)), "four bins");
	lsh_quantize(projections, 8, 4, 0.25, codes);
	unit_check(!memcmp(codes, (uint32_t[]){0, 4, 5, 7, 8, 10, 11, 15}, sizeof(codes)), "16 bins");
	lsh_gray_codes(projections, 8, 0.75, codes);
	unit_check(!memcmp(codes, (uint32_t[]){3, 3, 3, 1, 0, 0, 2, 2}, sizeof(codes)), "Gray codes");
}

static double
unequal_share(float *const projections[2], int hashes, int bits, double width,
			  uint8_t packed[2][MOST_HASHES])
{
	uint32_t bins[MOST_HASHES];

	for (int side = 0; side < 2; side++)
	{
		lsh_quantize(projections[side], hashes, bits, width, bins);
		lsh_pack(bins, hashes, bits, packed[side]);
	}
	return (double) lsh_mismatches(packed[0], packed[1], lsh_packed_bytes(hashes, bits), bits) /
		   hashes;
}

/*
 * Collision rates and variances over seeds. A whole block of hashes is used, where a rotation
 * differs most from independent projections.
 */
static void
test_estimates(const Layout *layout, double cosine, double mle_variance, double sign_variance)
{
	const int hashes = 512;
	const int seeds = 2000;
	const double slack = 4 * sqrt(2.0 / seeds);
	Moments shares[3] = {0};
	Moments mle = {0};
	Moments mle5 = {0};
	Moments linear = {0};
	Moments sign = {0};
	Pair pair;

	plant(&pair, layout, cosine);
	for (int seed = 0; seed < seeds; seed++)
	{
		float *projections[] = {lsh_project(&pair.inputs[0], seed, hashes),
								lsh_project(&pair.inputs[1], seed, hashes)};
		uint8_t packed[2][MOST_HASHES];
		int counts[LSH_CELL_COUNT];
		double unequal = unequal_share(projections, hashes, 1, 0, packed);

		observe(&shares[0], unequal);
		observe(&sign, lsh_linear_cosine(1, 0, unequal));
		observe(&shares[2], unequal_share(projections, hashes, 4, 0.75, packed));
		unequal = unequal_share(projections, hashes, 2, 0.75, packed);
		observe(&shares[1], unequal);
		observe(&linear, lsh_linear_cosine(2, 0.75, unequal));
		lsh_count_cells(packed[0], packed[1], hashes, counts);
		observe(&mle, lsh_likeliest_cosine(0.75, counts, false));
		observe(&mle5, lsh_likeliest_cosine(0.75, counts, true));
		lsh_free(projections[0]);
		lsh_free(projections[1]);
	}

	for (int i = 0; i < 3; i++)
	{
		double p = lsh_bin_chance(1 << i, 0.75, cosine);

		unit_near(1 - mean(&shares[i]), p, 4 * sqrt(p * (1 - p) / hashes / seeds),
				  "%s at %g: collision rate of %d bits", layout->name, cosine, 1 << i);
		unit_near(variance(&shares[i]) * hashes / (p * (1 - p)), 1, slack, "is binomial");
	}
	unit_near(mean(&mle), cosine, 4 * sqrt(mle_variance / hashes / seeds) + 0.5 / hashes,
			  "MLE's mean");
	unit_near(variance(&mle) * hashes / mle_variance, 1, slack, "MLE's variance");
	unit_near(variance(&sign) * hashes / sign_variance, 1, slack, "1-bit estimator's variance");
	unit_check(variance(&mle) < variance(&linear), "the MLE beats the linear estimator");
	if (cosine < 0.8)
		return;
	unit_near(variance(&mle5) / variance(&mle), 1, 0.1, "five cells do nearly as well as six");
	unit_near(variance(&sign) / variance(&mle), sign_variance / mle_variance, 0.4, "MLE's gain");
}

/* What the index relies on: the law's mean distance, and no more than its variance. */
static void
test_orthogonal(const Layout *layout, double cosine)
{
	const int hashes = 1024;
	const int seeds = 1000;
	double cells[LSH_CELL_COUNT];
	double one;
	double two;
	double spread;
	Moments distances = {0};
	Pair pair;

	plant(&pair, layout, cosine);
	for (int seed = 0; seed < seeds; seed++)
	{
		uint32_t codes[MOST_HASHES];
		uint8_t packed[2][MOST_HASHES];

		for (int side = 0; side < 2; side++)
		{
			float *projections = lsh_project_orthogonal(&pair.inputs[side], seed, hashes);

			lsh_gray_codes(projections, hashes, LSH_NARROW_WIDTH, codes);
			lsh_pack(codes, hashes, 2, packed[side]);
			lsh_free(projections);
		}
		observe(&distances, lsh_mismatches(packed[0], packed[1], hashes / 4, 1));
	}

	lsh_cell_chances(LSH_NARROW_WIDTH, cosine, cells);
	one = cells[LSH_CELL_MIXED] + cells[LSH_CELL_OPPOSITE_SMALL] + cells[LSH_CELL_OPPOSITE_LARGE];
	two = cells[LSH_CELL_OPPOSITE_MIXED];
	spread = hashes * (one + 4 * two - pow(one + 2 * two, 2));
	unit_near(mean(&distances), hashes * (one + 2 * two), 4 * sqrt(spread / seeds),
			  "%s at %g, orthogonal: mean distance", layout->name, cosine);
	unit_check(variance(&distances) < spread * (1 + 4 * sqrt(2.0 / seeds)),
			   "variance %g, at most %g", variance(&distances), spread);
}

int
main(void)
{
	test_golden();
	test_codes();
	for (size_t i = 0; i < sizeof(layouts) / sizeof(layouts[0]) && !unit_emulated(); i++)
	{
		test_estimates(&layouts[i], 0, 1.3203, 2.4674);
		test_estimates(&layouts[i], 0.5, 0.7217, 1.6449);
		test_estimates(&layouts[i], 0.8, 0.1765, 0.5787);
		test_estimates(&layouts[i], 0.95, 0.0251, 0.0874);
		test_orthogonal(&layouts[i], 0.3);
		test_orthogonal(&layouts[i], 0.95);
		test_orthogonal(&layouts[i], 0.99999);
	}
	return unit_finish();
}
