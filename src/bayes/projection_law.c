/*
 * Laws of quantised projections, tabulated over the angle of the pair.
 *
 * The two projections are standard bivariate normal. The chance that they exceed h and k has a
 * derivative in closed form (Plackett's identity), so one running integral fills a table.
 * Angles are in half turns, from 0 at cosine 1 to 1 at cosine -1.
 */
#include "bayes/projection_law.h"

#include <math.h>
#include <string.h>

#include "sketch/elementary.h"
#include "sketch/host.h"
#include "sketch/packed.h"

#define STEPS 1024
#define CACHED_TABLES 8

/* The likelihood can have several peaks, so its search starts from rows this far apart. */
#define COARSE_STRIDE 32

/* Stands in for a chance of 0, so that a count of 0 times its logarithm is 0 and not NaN. */
#define LEAST_CHANCE 1e-300

/* A projection is never this far from 0, to double precision. */
#define FARTHEST_CUT 9

/* The cells of one sign. The opposite ones have the same chances at the opposite cosine. */
#define SAME_SIGN_CELLS LSH_CELL_OPPOSITE_SMALL

/* Stands for `bits` in a table of the 2-bit code's cells. */
#define CELLS 0

typedef struct Row
{
	double cosine;
	double unequal; /* the chance of unequal codes; in a table of cells, only what follows is set */
	double chances[SAME_SIGN_CELLS];
	double logs[SAME_SIGN_CELLS];
	double merged_log; /* of the mixed and the large cell together */
} Row;

typedef struct Table
{
	int bits;
	double width;
	Row rows[STEPS + 1];
} Table;

/* A node of the two-point Gauss rule between two rows. */
typedef struct Node
{
	double weight;
	double along;  /* 1 / (8 cos^2 (angle / 2)) */
	double across; /* 1 / (8 sin^2 (angle / 2)) */
} Node;

/* A row's angle. Rows lie closer at the ends, where one hash in thousands moves an estimate. */
static double
angle_at(double row)
{
	double u = row / STEPS;

	return u * u * (3 - 2 * u);
}

static Node
gauss_node(int row, int side)
{
	double half = (angle_at(row + 1) - angle_at(row)) / 2;
	double angle = angle_at(row) + half * (1 + side * sqrt(1.0 / 3));
	double cosine = lsh_cospi(angle / 2);
	double sine = lsh_cospi((1 - angle) / 2);

	return (Node){half, 1 / (8 * cosine * cosine), 1 / (8 * sine * sine)};
}

/* A node's share of the fall in Pr[x > h, y > k] from one row to the next. */
static double
tail_fall(Node node, double h, double k)
{
	return node.weight / 2 *
		   lsh_exp(-(h + k) * (h + k) * node.along - (h - k) * (h - k) * node.across);
}

/*
 * Tabulates the chance of unequal codes. With T(h, k) = Pr[x > h, y > k], both projections fall in
 * the bin [h, k) with chance T(h, h) - 2 T(h, k) + T(k, k).
 */
static void
fill_unequal(Table *table)
{
	double width = table->width;
	double unequal = 0;

	table->rows[0].unequal = 0;
	for (int row = 0; row < STEPS; row++)
	{
		for (int side = -1; side <= 1; side += 2)
		{
			Node node = gauss_node(row, side);

			unequal += 2 * tail_fall(node, 0, 0);
			for (int cut = 1; cut < 1 << (table->bits - 1) && (cut - 1) * width < FARTHEST_CUT;
				 cut++)
				unequal += 4 * (tail_fall(node, cut * width, cut * width) -
								tail_fall(node, cut * width, (cut - 1) * width));
		}
		table->rows[row + 1].unequal = fmin(unequal, 1);
	}
	table->rows[STEPS].unequal = 1;
}

/*
 * Tabulates the chance of each cell. The sums start at cosine -1, where the tails vanish, so that
 * tiny chances keep their digits.
 */
static void
fill_cells(Table *table)
{
	double one_large = 0;  /* T(width, 0) */
	double both_large = 0; /* T(width, width) */

	for (int row = STEPS; row >= 0; row--)
	{
		Row *out = &table->rows[row];

		for (int side = -1; side <= 1 && row < STEPS; side += 2)
		{
			Node node = gauss_node(row, side);

			one_large += tail_fall(node, table->width, 0);
			both_large += tail_fall(node, table->width, table->width);
		}
		if (row == 0)
			both_large = one_large;
		out->chances[LSH_CELL_SMALL] = 1 - angle_at(row) - 4 * one_large + 2 * both_large;
		out->chances[LSH_CELL_MIXED] = 4 * fmax(one_large - both_large, 0);
		out->chances[LSH_CELL_LARGE] = 2 * both_large;

		for (int cell = 0; cell < SAME_SIGN_CELLS; cell++)
			out->logs[cell] = lsh_log(fmax(out->chances[cell], LEAST_CHANCE));
		out->merged_log = lsh_log(
			fmax(out->chances[LSH_CELL_MIXED] + out->chances[LSH_CELL_LARGE], LEAST_CHANCE));
	}
}

/* The table for this width and number of bits, made on first use. It lasts until the next call. */
static const Row *
table_rows(int bits, double width)
{
	static Table *cache[CACHED_TABLES];
	static int oldest = 0;
	Table *table;

	for (int i = 0; i < CACHED_TABLES && cache[i] != NULL; i++)
		if (cache[i]->bits == bits && cache[i]->width == width)
			return cache[i]->rows;

	if (cache[oldest] == NULL)
		cache[oldest] = lsh_alloc_lasting(sizeof(Table));
	table = cache[oldest];
	oldest = (oldest + 1) % CACHED_TABLES;

	table->bits = bits;
	table->width = width;
	for (int row = 0; row <= STEPS; row++)
		table->rows[row].cosine = lsh_cospi(angle_at(row));
	if (bits == CELLS)
		fill_cells(table);
	else
		fill_unequal(table);
	return table->rows;
}

/* The row before a cosine, and in `share` how far the cosine lies towards the next. */
static int
locate(const Row *rows, double cosine, double *share)
{
	int row = 0;

	cosine = fmax(-1, fmin(cosine, 1));
	for (int stride = STEPS / 2; stride > 0; stride /= 2)
		if (rows[row + stride].cosine >= cosine)
			row += stride;
	*share = (rows[row].cosine - cosine) / (rows[row].cosine - rows[row + 1].cosine);
	return row;
}

static double
between(double from, double to, double share)
{
	return from * (1 - share) + to * share;
}

double
lsh_bin_chance(int bits, double width, double cosine)
{
	const Row *rows;
	double share;
	int row;

	if (bits == 1)
		return 1 - acos(fmax(-1, fmin(cosine, 1))) / LSH_PI;
	rows = table_rows(bits, width);
	row = locate(rows, cosine, &share);
	return 1 - between(rows[row].unequal, rows[row + 1].unequal, share);
}

double
lsh_linear_cosine(int bits, double width, double unequal)
{
	const Row *rows;
	int row = 0;

	if (bits == 1 || unequal == 0)
		return lsh_cospi(unequal);
	rows = table_rows(bits, width);
	for (int stride = STEPS / 2; stride > 0; stride /= 2)
		if (rows[row + stride].unequal < unequal)
			row += stride;
	return between(rows[row].cosine, rows[row + 1].cosine,
				   (unequal - rows[row].unequal) / (rows[row + 1].unequal - rows[row].unequal));
}

void
lsh_cell_chances(double width, double cosine, double chances[LSH_CELL_COUNT])
{
	const Row *rows = table_rows(CELLS, width);
	double share;
	int row = locate(rows, cosine, &share);

	for (int cell = 0; cell < SAME_SIGN_CELLS; cell++)
	{
		chances[cell] = between(rows[row].chances[cell], rows[row + 1].chances[cell], share);
		chances[SAME_SIGN_CELLS + cell] =
			between(rows[STEPS - row].chances[cell], rows[STEPS - row - 1].chances[cell], share);
	}
}

void
lsh_count_cells(const uint8_t *a, const uint8_t *b, int count, int counts[LSH_CELL_COUNT])
{
	const uint64_t low_bits = UINT64_MAX / 3;
	size_t bytes = lsh_packed_bytes(count, 2);

	memset(counts, 0, LSH_CELL_COUNT * sizeof(int));
	for (size_t at = 0; at < bytes; at += sizeof(uint64_t))
	{
		uint64_t x = 0;
		uint64_t y = 0;
		uint64_t opposite;

		memcpy(&x, a + at, bytes - at < sizeof(x) ? bytes - at : sizeof(x));
		memcpy(&y, b + at, bytes - at < sizeof(y) ? bytes - at : sizeof(y));
		opposite = (x ^ y) >> 1 & low_bits;

		/* The small bins, 1 and 2, are those whose two bits differ. */
		x = (x ^ x >> 1) & low_bits;
		y = (y ^ y >> 1) & low_bits;
		counts[LSH_CELL_SMALL] += __builtin_popcountll(~opposite & x & y);
		counts[LSH_CELL_MIXED] += __builtin_popcountll(~opposite & (x ^ y));
		counts[LSH_CELL_OPPOSITE_SMALL] += __builtin_popcountll(opposite & x & y);
		counts[LSH_CELL_OPPOSITE_MIXED] += __builtin_popcountll(opposite & (x ^ y));
		counts[LSH_CELL_OPPOSITE_LARGE] += __builtin_popcountll(opposite & ~(x | y));
	}

	/* Padding would fall in this cell, so it takes what the others leave. */
	for (int cell = 0; cell < LSH_CELL_COUNT; cell++)
		count -= counts[cell];
	counts[LSH_CELL_LARGE] = count;
}

static double
log_likelihood(const Row *rows, int row, const int counts[LSH_CELL_COUNT], bool five_cells)
{
	const Row *same = &rows[row];
	const Row *opposite = &rows[STEPS - row];
	double sum = 0;

	for (int cell = 0; cell < SAME_SIGN_CELLS; cell++)
		sum += counts[cell] * same->logs[cell] +
			   counts[SAME_SIGN_CELLS + cell] * (five_cells && cell != LSH_CELL_SMALL
													 ? opposite->merged_log
													 : opposite->logs[cell]);
	return sum;
}

double
lsh_likeliest_cosine(double width, const int counts[LSH_CELL_COUNT], bool five_cells)
{
	const Row *rows = table_rows(CELLS, width);
	int best = 0;
	double peak = -HUGE_VAL;
	int first = 0;
	int last = STEPS;
	double before;
	double after;

	for (int stride = COARSE_STRIDE; stride > 0; stride /= 2)
	{
		for (int row = first; row <= last; row += stride)
		{
			double value = log_likelihood(rows, row, counts, five_cells);

			if (value > peak)
			{
				peak = value;
				best = row;
			}
		}
		first = best > 0 ? best - stride / 2 : 0;
		last = best < STEPS ? best + stride / 2 : STEPS;
	}
	if (best == 0 || best == STEPS)
		return rows[best].cosine;

	/* The top of the parabola through three rows. */
	before = peak - log_likelihood(rows, best - 1, counts, five_cells);
	after = peak - log_likelihood(rows, best + 1, counts, five_cells);
	if (before + after <= 0)
		return rows[best].cosine;
	return lsh_cospi(angle_at(best + (before - after) / (2 * (before + after))));
}
