/* Codes in columns against plain loops over fields and bytes, and the limits of grid and residual
 * codes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bayes/residual_law.h"
#include "sketch/grid.h"
#include "sketch/residual.h"
#include "unit.h"

#define CODES 560
#define STEPS 5
#define BYTES (STEPS * LSH_COLUMN_BYTES)
#define MOST_DIMENSIONS 640

/* The distance of the first bytes of two codes, before they are turned into planes. */
static int64_t
true_distance(const uint8_t *a, const uint8_t *b, int bytes, LshMetric metric)
{
	int64_t sum = 0;

	for (int i = 0; i < bytes; i++)
	{
		int gap = abs(a[i] - b[i]);

		if (metric == LSH_METRIC_BIASED)
		{
			if (i % LSH_COLUMN_BYTES < LSH_BIASED_BITS / 8)
				sum += __builtin_popcount(a[i] ^ b[i]) * LSH_BIASED_UNIT;
			else if (i % LSH_COLUMN_BYTES == LSH_BIASED_BITS / 8)
				sum += a[i] + b[i] - 2 * 256;
			continue;
		}
		gap = (int) fmin(fmin(gap, 256 - gap), LSH_GREATEST_GAP);
		if (metric == LSH_METRIC_SQUARES)
			sum += gap * gap;
		else
			for (int bit = 0; bit < 8; bit += (int) metric)
				sum += ((a[i] ^ b[i]) >> bit & ((1 << metric) - 1)) != 0;
	}
	return sum;
}

static void
test_scan(LshMetric metric)
{
	static uint8_t plain[CODES][BYTES];
	static uint8_t codes[CODES][BYTES];
	static uint32_t words[sizeof(codes) / sizeof(uint32_t)];
	LshColumns columns = {words, CODES, STEPS};
	bool right = true;
	int total = 0;

	/* Each code has its own share of bytes that differ from those of the first. */
	for (int place = 0; place < CODES; place++)
	{
		uint8_t back[BYTES];

		for (int i = 0; i < BYTES; i++)
			plain[place][i] = unit_uniform() * 20 < 20 - place % 20 ? unit_random() : plain[0][i];

		/* A bias is from -256 to -1: its lowest byte, and then all ones. */
		for (int step = 1; metric == LSH_METRIC_BIASED && step <= STEPS; step++)
			memset(&plain[place][step * LSH_COLUMN_BYTES - 3], 0xFF, 3);
		memcpy(codes[place], plain[place], sizeof(back));
		if (metric != LSH_METRIC_SQUARES && metric != LSH_METRIC_BIASED)
			lsh_make_planes(codes[place], STEPS, metric);
		lsh_columns_put(&columns, place, codes[place]);
		lsh_columns_get(&columns, place, back);
		right &= memcmp(back, codes[place], sizeof(back)) == 0;
	}
	for (int turn = 0; turn < 100; turn++)
	{
		int count = turn < 40 ? turn : LSH_SCAN_CODES - turn % 3;
		int first = (int) (unit_random() % (CODES - count));
		const uint8_t *edge = plain[first + count / 2];
		uint32_t limits[STEPS];
		uint16_t hits[LSH_SCAN_CODES];
		int found;
		int expected = 0;

		for (int step = 0; step < STEPS; step++)
			limits[step] = turn % 10 == step ? UINT32_MAX
											 : true_distance(plain[0], edge,
															 (step + 1) * LSH_COLUMN_BYTES, metric);
		found = lsh_scan_columns(&columns, first, count, codes[0], metric, limits, hits);
		for (int i = 0; i < count; i++)
		{
			int steps = 0;

			while (steps < STEPS &&
				   true_distance(plain[0], plain[first + i], (steps + 1) * LSH_COLUMN_BYTES,
								 metric) <= limits[steps])
				steps++;
			right &= lsh_steps_within(codes[0], codes[first + i], STEPS, metric, limits) == steps;
			if (steps == STEPS)
				right &= expected < found && hits[expected++] == i;
		}
		right &= expected == found;
		total += found;
	}
	unit_check(right && total > 1000, "%s scans columns under metric %d", lsh_isa_name(lsh_isa),
			   metric);
}

static double
normal(void)
{
	return sqrt(-2 * log(1 - unit_uniform())) * cos(2 * M_PI * unit_uniform());
}

/* Two directions at this cosine. With `spiky`, they differ along two axes alone. */
static void
draw_pair(int dimensions, double cosine, bool spiky, float *a, float *b)
{
	double along[MOST_DIMENSIONS];
	double across[MOST_DIMENSIONS] = {0};
	double squares[2] = {0};
	double dot = 0;

	across[unit_random() % dimensions] = 1;
	across[unit_random() % dimensions] += 2 * unit_uniform() - 1;
	for (int i = 0; i < dimensions; i++)
	{
		along[i] = normal();
		across[i] = spiky ? across[i] : normal();
		squares[1] += across[i] * across[i];
		dot += along[i] * across[i];
	}
	for (int i = 0; i < dimensions; i++)
	{
		along[i] -= dot / squares[1] * across[i];
		squares[0] += along[i] * along[i];
	}
	for (int i = 0; i < dimensions; i++)
	{
		double shared = along[i] * sqrt((1 + cosine) / 2 / squares[0]);
		double own = across[i] * sqrt((1 - cosine) / 2 / squares[1]);

		a[i] = (float) (shared + own);
		b[i] = (float) (shared - own);
	}
}

/* The share of the pairs at `cosine` that the limits for `threshold` keep. */
static double
kept_share(int dimensions, double threshold, double cosine, double budget, bool spiky)
{
	LshGrid grid = lsh_grid_create(dimensions, threshold);
	int steps = (int) grid.size / LSH_COLUMN_BYTES;
	int pairs = unit_emulated() ? 100 : 1000;
	uint32_t limits[MOST_DIMENSIONS / LSH_COLUMN_BYTES];
	int kept = 0;

	lsh_grid_limits(&grid, steps, budget, limits);
	for (int pair = 0; pair < pairs; pair++)
	{
		float vectors[2][MOST_DIMENSIONS];
		uint8_t codes[2][MOST_DIMENSIONS];

		draw_pair(dimensions, cosine, spiky, vectors[0], vectors[1]);
		for (int i = 0; i < 2; i++)
			lsh_grid_encode(&grid, &(LshProjectionInput){dimensions, NULL, vectors[i], 1}, steps,
							codes[i]);
		kept += lsh_steps_within(codes[0], codes[1], steps, LSH_METRIC_SQUARES, limits) == steps;
	}
	free(grid.offsets);
	free(grid.work);
	return (double) kept / pairs;
}

static void
test_grid(int dimensions, double threshold)
{
	double farther = 1 - 1.4 * (1 - threshold);

	for (int spiky = 0; spiky < 2; spiky++)
	{
		unit_check(kept_share(dimensions, threshold, threshold, 0, spiky) == 1,
				   "%d dimensions at %g: a budget of 0 loses no pair", dimensions, threshold);
		unit_check(kept_share(dimensions, threshold, threshold, 0.1, spiky) >= 0.9,
				   "%d dimensions at %g: a budget of 0.1 is kept", dimensions, threshold);
		unit_check(kept_share(dimensions, threshold, farther, 0, spiky) == 0,
				   "%d dimensions at %g: pairs at %g are pruned", dimensions, threshold, farther);
	}
}

/* The same for residual codes. The centre is at `away` from the first vector, or from their middle.
 */
static double
kept_residuals(double threshold, double cosine, double away, bool from_middle)
{
	int dimensions = 300;
	int steps = 8;
	int pairs = unit_emulated() ? 100 : 1000;
	uint32_t limits[LSH_RESIDUAL_STEPS_MAX];
	int kept = 0;

	lsh_residual_limits(steps, 0.1, limits);
	for (int pair = 0; pair < pairs; pair++)
	{
		float vectors[2][MOST_DIMENSIONS];
		float centre[MOST_DIMENSIONS];
		uint8_t codes[2][LSH_RESIDUAL_STEPS_MAX * LSH_COLUMN_BYTES];

		draw_pair(dimensions, cosine, pair % 2, vectors[0], vectors[1]);
		for (int i = 0; i < dimensions; i++)
			centre[i] = (float) ((vectors[0][i] + vectors[from_middle][i]) / 2 +
								 away * normal() / sqrt(dimensions));
		for (int i = 0; i < 2; i++)
			lsh_residual_encode(&(LshProjectionInput){dimensions, NULL, vectors[i], 1}, centre,
								threshold, steps, codes[i]);
		kept += lsh_steps_within(codes[0], codes[1], steps, LSH_METRIC_BIASED, limits) == steps;
	}
	return (double) kept / pairs;
}

static void
test_residuals(void)
{
	static const double distances[] = {0, 0.1, 0.22, 0.4, 1};

	for (size_t i = 0; i < sizeof(distances) / sizeof(*distances); i++)
		for (int from_middle = 0; from_middle < 2; from_middle++)
			unit_check(kept_residuals(0.9, 0.9, distances[i], from_middle) >= 0.88,
					   "residual codes keep a budget of 0.1 with the centre at %g", distances[i]);
	unit_check(kept_residuals(0.9, 0.85, sqrt(0.075), true) < 0.01,
			   "residual codes prune pairs at 0.85 whose residuals are unrelated");
}

int
main(void)
{
	FOR_EACH_ISA
	{
		test_scan(LSH_METRIC_SQUARES);
		test_scan(LSH_METRIC_PLANES_1);
		test_scan(LSH_METRIC_PLANES_2);
		test_scan(LSH_METRIC_PLANES_4);
		test_scan(LSH_METRIC_BIASED);
	}
	test_grid(3, 0.9);
	test_grid(100, 0.1);
	test_grid(384, 0.9);
	test_grid(MOST_DIMENSIONS, 0.99999);
	test_residuals();
	return unit_finish();
}
