/* The tabulated laws of quantised projections, against the paper's integrals and SciPy's values. */
#include <math.h>

#include "bayes/projection_law.h"
#include "sketch/elementary.h"
#include "unit.h"

#define FAR 9.0

static const double cosines[] = {-0.9, -0.3, 0, 0.5, 0.8, 0.95, 0.999};
#define COSINES ((int) (sizeof(cosines) / sizeof(cosines[0])))

static double
normal_cdf(double x)
{
	return erfc(-x / sqrt(2)) / 2;
}

/* Pr[x0 < x < x1, y0 < y < y1] by the midpoint rule. */
static double
rectangle(double rho, double x0, double x1, double y0, double y1)
{
	int steps = 10 + (int) ((x1 - x0) * 1000);
	double s = sqrt(1 - rho * rho);
	double sum = 0;

	for (int i = 0; i < steps; i++)
	{
		double x = x0 + (x1 - x0) * (i + 0.5) / steps;

		sum += exp(-x * x / 2) * (normal_cdf((y1 - rho * x) / s) - normal_cdf((y0 - rho * x) / s));
	}
	return sum * (x1 - x0) / steps / sqrt(2 * LSH_PI);
}

static void
test_cells(double w)
{
	double worst = 0;

	for (int i = 0; i < COSINES; i++)
	{
		double chances[LSH_CELL_COUNT];

		lsh_cell_chances(w, cosines[i], chances);
		for (int opposite = 0; opposite <= 1; opposite++)
		{
			double rho = opposite ? -cosines[i] : cosines[i];
			const double *got = chances + (opposite ? LSH_CELL_OPPOSITE_SMALL : 0);

			worst = fmax(worst, fabs(got[LSH_CELL_SMALL] - 2 * rectangle(rho, 0, w, 0, w)));
			worst = fmax(worst, fabs(got[LSH_CELL_MIXED] - 4 * rectangle(rho, 0, w, w, FAR)));
			worst = fmax(worst, fabs(got[LSH_CELL_LARGE] - 2 * rectangle(rho, w, FAR, w, FAR)));
		}
	}
	unit_near(worst, 0, 2e-5, "the six cells at width %g", w);
}

static void
test_bins(int bits, double w)
{
	int half = 1 << (bits - 1);
	double worst = 0;
	double worst_inverse = 0;

	for (int i = 0; i < COSINES; i++)
	{
		double chance = lsh_bin_chance(bits, w, cosines[i]);
		double equal = 0;

		for (int bin = 0; bin < half && bin * w < FAR; bin++)
		{
			double top = bin == half - 1 ? FAR : (bin + 1) * w;

			equal += 2 * rectangle(cosines[i], bin * w, top, bin * w, top);
		}
		worst = fmax(worst, fabs(chance - equal));
		worst_inverse =
			fmax(worst_inverse, fabs(lsh_linear_cosine(bits, w, 1 - chance) - cosines[i]));
	}
	unit_near(worst, 0, 1e-4, "the chance of equal codes of %d bits at width %g", bits, w);
	unit_near(worst_inverse, 0, 1e-9, "the linear estimator inverts it");
	unit_check(lsh_linear_cosine(bits, w, 0) == 1 && lsh_linear_cosine(bits, w, 1) == -1,
			   "and reaches 1 and -1");
}

/* k times the variance of the MLE: the inverse of one hash's Fisher information. */
static double
mle_variance(double w, double rho)
{
	const double step = 0.02 * (1 - rho);
	double below[LSH_CELL_COUNT];
	double at[LSH_CELL_COUNT];
	double above[LSH_CELL_COUNT];
	double information = 0;

	lsh_cell_chances(w, rho - step, below);
	lsh_cell_chances(w, rho, at);
	lsh_cell_chances(w, rho + step, above);
	for (int cell = 0; cell < LSH_CELL_COUNT; cell++)
		information += pow((above[cell] - below[cell]) / (2 * step), 2) / at[cell];
	return 1 / information;
}

/* Counts in proportion to their chances have their likeliest cosine at the true one. */
static void
test_likeliest(double w, bool five_cells)
{
	double worst = 0;

	for (int i = 0; i < COSINES; i++)
	{
		double chances[LSH_CELL_COUNT];
		int counts[LSH_CELL_COUNT];

		lsh_cell_chances(w, cosines[i], chances);
		for (int cell = 0; cell < LSH_CELL_COUNT; cell++)
			counts[cell] = (int) rint(chances[cell] * 1e7);
		worst = fmax(worst, fabs(lsh_likeliest_cosine(w, counts, five_cells) - cosines[i]));
	}
	unit_near(worst, 0, 5e-5, "the %d-cell MLE at width %g", five_cells ? 5 : 6, w);
	unit_check(lsh_likeliest_cosine(w, (int[]){8000, 0, 192, 0, 0, 0}, five_cells) == 1 &&
				   lsh_likeliest_cosine(w, (int[]){1, 0, 0, 0, 0, 0}, five_cells) == 1 &&
				   lsh_likeliest_cosine(w, (int[]){0, 0, 1, 0, 0, 0}, five_cells) == 1 &&
				   lsh_likeliest_cosine(w, (int[]){8000, 1, 191, 0, 0, 0}, five_cells) < 1,
			   "is 1 only for equal codes");
}

int
main(void)
{
	const double widths[] = {LSH_MIN_WIDTH, 0.75, 1.5, 3, LSH_MAX_WIDTH};
	int counts[LSH_CELL_COUNT];

	for (int i = 0; i < 5; i++)
	{
		test_cells(widths[i]);
		test_likeliest(widths[i], false);
		test_likeliest(widths[i], true);
		for (int bits = 1; bits <= 8; bits *= 2)
			test_bins(bits, widths[i]);
	}

	unit_near(mle_variance(0.75, 0), 1.3203, 2e-3, "the MLE's variance at cosine 0");
	unit_near(mle_variance(0.75, 0.5), 0.7217, 1e-3, "at 0.5");
	unit_near(mle_variance(0.75, 0.8), 0.1765, 3e-4, "at 0.8");
	unit_near(mle_variance(0.75, 0.95), 0.0251, 1e-4, "at 0.95");
	unit_near(LSH_PI * LSH_PI / 4 / mle_variance(0.9816, 0), 1.9217, 2e-3,
			  "its best gain over one bit at cosine 0");

	/* Bins 0 0 0 0 1 1 1 against 0 1 2 3 0 1 2. */
	lsh_count_cells((uint8_t[]){0x00, 0x15}, (uint8_t[]){0xe4, 0x24}, 7, counts);
	for (int cell = 0; cell < LSH_CELL_COUNT; cell++)
		unit_near(counts[cell], cell == LSH_CELL_MIXED ? 2 : 1, 0, "cell %d is counted", cell);
	return unit_finish();
}
