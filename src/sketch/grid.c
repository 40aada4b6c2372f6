/* Grid codes, and the limits of their distance. */
#include "sketch/grid.h"

#include <math.h>

#include "sketch/hash/mix.h"
#include "sketch/host.h"

/* The rotation is not that of any table's keys, so a shared bucket says nothing of the codes. */
#define SEED UINT64_C(0x67726964)

#define ROTATION_STEP 128

/*
 * The root mean square of the gaps between two vectors at the threshold, in lines of the grid. With
 * fewer, rounding would hide more of the distance. With more, LSH_GREATEST_GAP would.
 */
#define GAP 16.0

/* The share of a step's budget that goes to rounding, and not to the rotation. */
#define ROUNDING_SHARE 0.05

size_t
lsh_grid_size(int dimensions)
{
	return ((size_t) dimensions + ROTATION_STEP - 1) / ROTATION_STEP * ROTATION_STEP;
}

LshGrid
lsh_grid_create(int dimensions, double threshold)
{
	size_t size = lsh_grid_size(dimensions);
	double distance = lsh_match_distance(threshold);
	LshGrid grid = {.size = size,
					.scale = GAP * sqrt((double) size) / distance,
					.offsets = lsh_alloc(size * sizeof(float)),
					.work = lsh_alloc(2 * size * sizeof(float))};

	for (size_t i = 0; i < size; i++)
		grid.offsets[i] = (float) (lsh_random64(SEED + 1, i) >> 40) * 0x1p-24F;
	return grid;
}

void
lsh_grid_encode(const LshGrid *grid, const LshProjectionInput *vector, int steps, uint8_t *code)
{
	const float *restrict offsets = grid->offsets;
	const float *restrict rotated = grid->work;
	uint8_t *restrict out = code;
	double scale = grid->scale;

	lsh_rotate(vector, SEED, grid->size, grid->work, grid->work + grid->size);

	/* The scale is under 2^27, so the sum is positive, and the cast rounds it down. */
	for (size_t i = 0; i < (size_t) steps * LSH_COLUMN_BYTES; i++)
		out[i] = (uint8_t) (int32_t) (rotated[i] * scale + offsets[i] + 0x1p28);
}

/*
 * The chance that `part` of `size` coordinates hold more than this share of a randomly rotated
 * vector's squared length. The share follows a Beta law, whose tail is that of a binomial.
 */
static double
share_tail(int part, int size, double share)
{
	int trials = size / 2 - 1;
	int most = part / 2 - 1;
	double term = exp(lgamma(trials + 1) - lgamma(most + 1) - lgamma(trials - most + 1) +
					  most * log(share) + (trials - most) * log1p(-share));
	double sum = 0;

	for (int successes = most; successes >= 0 && term > 1e-12 * sum; successes--)
	{
		sum += term;
		term *= successes * (1 - share) / ((trials - successes + 1) * share);
	}
	return sum;
}

/* The share that is exceeded with at most this chance. */
static double
greatest_share(int part, int size, double chance)
{
	double low = (double) part / size;
	double high = 1;

	while (high - low > 1e-3 * high)
	{
		double middle = (low + high) / 2;

		*(share_tail(part, size, middle) > chance ? &low : &high) = middle;
	}
	return high;
}

/*
 * Rounding changes each gap by less than 1, and so the length of m gaps by less than sqrt(m).
 * Thanks to the offsets, the changes are also independent and have a mean of 0. By Hoeffding's
 * inequality, their part along the gaps then exceeds sqrt(ln(1 / p) / 2) with chance at most p.
 */
void
lsh_grid_limits(const LshGrid *grid, int steps, double budget, uint32_t *limits)
{
	double chance = budget / steps;
	double along = budget > 0 ? sqrt(-log(chance * ROUNDING_SHARE) / 2) : INFINITY;

	for (int step = 0; step < steps; step++)
	{
		int part = (step + 1) * LSH_COLUMN_BYTES;
		double share =
			budget > 0 ? greatest_share(part, (int) grid->size, chance * (1 - ROUNDING_SHARE)) : 1;
		double length = GAP * sqrt(share * (double) grid->size);

		limits[step] = (uint32_t) ceil(length * (length + 2 * fmin(along, sqrt(part))) + part);
	}
}
