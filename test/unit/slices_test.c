/* Bitmaps in slices against plain counts, and the law of probes against random projections. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bayes/probe_law.h"
#include "sketch/hash/projection.h"
#include "sketch/slices.h"
#include "unit.h"

#define COSINE_STEPS 8
#define MOST_DIMENSIONS 700

static bool
has_bit(const uint64_t *bitmap, int bit)
{
	return bitmap[bit / 64] >> bit % 64 & 1;
}

/* Each lane has its own share of set bits, so that counts take every value. */
static void
test_scan(int bits)
{
	static uint64_t bitmaps[LSH_SLICE_LANES][LSH_MOST_SLICES / 64];
	uint64_t *block = calloc(lsh_slices_words(bits), sizeof(uint64_t));
	bool right = true;
	int total = 0;

	memset(bitmaps, 0, sizeof(bitmaps));
	for (int lane = 0; lane < LSH_SLICE_LANES; lane++)
	{
		for (int bit = 0; bit < bits; bit++)
			bitmaps[lane][bit / 64] |= (uint64_t) (unit_uniform() * 16 < lane % 17) << bit % 64;
		lsh_slices_put(block, lane, bitmaps[lane], bits);
	}
	for (int turn = 0; turn < 2 * LSH_MOST_PROBES; turn++)
	{
		int count = turn / 2 + 1;
		int needed = turn % 7 == 0 ? count : 1 + (int) (unit_random() % count);
		int first = turn % 2 == 0 ? 0 : (int) (unit_random() % LSH_SLICE_LANES);
		int end = LSH_SLICE_LANES - turn % 2 * (int) (unit_random() % (LSH_SLICE_LANES - first));
		uint16_t numbers[LSH_MOST_PROBES];
		uint16_t probes[LSH_MOST_PROBES];
		uint16_t hits[LSH_SLICE_LANES];
		int expected = 0;
		int found;

		for (int i = 0; i < count; i++)
			probes[i] = numbers[i] = unit_random() % bits;
		lsh_make_probes(probes, count, bits);
		found = lsh_slices_scanner()(block, first, end, probes, count, needed, hits);
		for (int lane = first; lane < end; lane++)
		{
			int set = 0;

			for (int i = 0; i < count; i++)
				set += has_bit(bitmaps[lane], numbers[i]);
			right &= lsh_count_probes(bitmaps[lane], probes, count) == set;
			if (set >= needed)
				right &= expected < found && hits[expected++] == lane - first;
		}
		right &= expected == found;
		total += found;
	}
	free(block);
	unit_check(right && total > 10000, "%s scans slices of %d bits", lsh_isa_name(lsh_isa), bits);
}

/* The chance that fewer than `needed` are set, by Pascal's triangle. */
static double
chance_of_fewer(int probes, double chance, int needed)
{
	double chances[LSH_MOST_PROBES + 1] = {1};
	double sum = 0;

	for (int probe = 1; probe <= probes; probe++)
		for (int set = probe; set >= 0; set--)
			chances[set] = chances[set] * (1 - chance) + (set > 0 ? chances[set - 1] * chance : 0);
	for (int set = 0; set < needed; set++)
		sum += chances[set];
	return sum;
}

static void
test_needed(void)
{
	static const double chances[] = {0.3, 0.6, 0.97, 1};
	static const double budgets[] = {0.3, 0.003, 1e-10, 1e-16};
	bool right = true;

	for (int probes = LSH_PROBE_STEP; probes <= LSH_MOST_PROBES; probes += 2 * LSH_PROBE_STEP)
		for (int i = 0; i < 16; i++)
		{
			double chance = chances[i / 4];
			double budget = budgets[i % 4];
			int needed = lsh_probes_needed(probes, chance, budget);

			right &= chance_of_fewer(probes, chance, needed) <= budget &&
					 (needed == probes || chance_of_fewer(probes, chance, needed + 1) > budget);
		}
	unit_check(right, "the probes needed are the most that keep the budget");
}

/* Two orthogonal directions. With `spiky`, each is an axis. */
static void
draw_plane(int dimensions, bool spiky, double along[], double across[])
{
	int axis = (int) (unit_random() % (dimensions / 2));

	for (int i = 0; i < dimensions / 2; i++)
	{
		double x = spiky ? i == axis : unit_uniform() - 0.5;
		double y = spiky ? 0 : unit_uniform() - 0.5;

		along[i] = across[i + dimensions / 2] = x;
		along[i + dimensions / 2] = y;
		across[i] = -y;
	}
}

static void
test_law(int dimensions, int bits, int probes, int step, bool spiky)
{
	double cosine = (double) step / COSINE_STEPS;
	double level = lsh_probe_level(probes, bits);
	double budget = 0.1;
	int pairs = unit_emulated() ? 200 : 2000;
	double chances[COSINE_STEPS];
	double listed = 0;
	double set = 0;
	int lost = 0;

	lsh_probe_chances(level, COSINE_STEPS, chances);
	for (int pair = 0; pair < pairs; pair++)
	{
		double along[MOST_DIMENSIONS];
		double across[MOST_DIMENSIONS];
		float vectors[2][MOST_DIMENSIONS];
		float *projections[2];
		double squares = 0;
		int count = 0;
		int clear = 0;

		draw_plane(dimensions, spiky, along, across);
		for (int i = 0; i < dimensions; i++)
		{
			vectors[0][i] = (float) along[i];
			vectors[1][i] = (float) (cosine * along[i] + sqrt(1 - cosine * cosine) * across[i]);
			squares += along[i] * along[i];
		}
		for (int i = 0; i < 2; i++)
			projections[i] = lsh_project_chained(
				&(LshProjectionInput){dimensions, NULL, vectors[i], sqrt(squares)}, pair, bits);
		for (int i = 0; i < bits && count < probes; i++)
		{
			count += projections[0][i] > level;
			clear += projections[0][i] > level && !(projections[1][i] > LSH_BIT_LEVEL);
		}
		listed += count;
		set += count - clear;
		lost += probes - clear < lsh_probes_needed(probes, chances[step], budget);
		free(projections[0]);
		free(projections[1]);
	}
	unit_check(listed > 0.97 * probes * pairs, "%d projections give nearly %d probes", bits,
			   probes);
	unit_near(set / listed, chances[step] + 0.005, 0.005 + 1.5 / sqrt(listed),
			  "%d dimensions at %g: probes are set as the law says", dimensions, cosine);
	unit_check(lost <= budget * pairs + 2 * sqrt(budget * pairs),
			   "%d dimensions at %g: a budget of %g is kept", dimensions, cosine, budget);
}

int
main(void)
{
	FOR_EACH_ISA
	{
		test_scan(512);
		test_scan(LSH_MOST_SLICES);
	}
	test_needed();
	for (int spiky = 0; spiky < 2; spiky++)
	{
		test_law(2, 512, 16, 7, spiky);
		test_law(48, 1024, 32, 6, spiky);
		test_law(384, 2048, 48, 4, spiky);
		test_law(MOST_DIMENSIONS, 4096, 240, 2, spiky);
	}
	return unit_finish();
}
