/*
 * The method for dense vectors under cosine: dot products of vectors rounded to bytes.
 *
 * Every vector is scaled to length 1, and the block's mean c is subtracted, which keeps vectors in
 * a narrow cone apart. For what remains of a query and a target, x and y, the cosine is
 *
 *     (c.c + c.x) + c.y + x.y
 *
 * The first two terms are the biases of the query and the target. The last is estimated: x and y
 * are each scaled up, and their coordinates are rounded to integers.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "join/nearest/block.h"
#include "sketch/dot.h"
#include "sketch/hash/mix.h"
#include "sketch/score.h"
#include "types/vector.h"

/* No rounded vector is longer, so that every dot product fits in 16 bits. */
#define LONGEST 181

/* Dimensions are padded to a multiple of this, which lets the compiler vectorize loops on them. */
#define STEP 16

/* Targets that meet each panel while it is in the cache. */
#define ROUND (8 * LSH_PANEL_PROBES)

/* More than single precision loses of a cosine. */
#define ROUNDING_MARGIN 4e-6

/* How the queries or the targets are rounded. */
typedef struct Side
{
	int range;
	float *dither; /* for each dimension, what is added before rounding down */
} Side;

typedef struct Panels
{
	LshQueryBlock *block;
	int dimensions; /* padded */
	float *mean;
	double length; /* of a scaled vector, before rounding */
	float slack;   /* what rounding may take from a dot product */
	Side queries;
	Side targets;
	char *panels;
	Size panel_bytes;
	double *biases; /* of the queries */

	/* For one vector. */
	float *residual;
	int8 *rounded;

	uint32 *probe_pairs; /* for a round of targets */
} Panels;

/* Writes a vector of length 1, less `mean`, to the dimensions of `residual` that it has. */
static void
subtract_mean(const LshTopkItem *item, const float *restrict mean, float *restrict residual)
{
	LshVectorView view = lsh_vector_view(lsh_topk_value(item));
	const float *restrict weights = view.weights;
	Size i = 0;

	/* A float may not hold 1 / norm, but it holds the root. */
	float root = (float) sqrt(1 / view.norm);

	for (; i + STEP <= view.count; i += STEP)
		for (Size j = 0; j < STEP; j++)
			residual[i + j] = weights[i + j] * root * root - mean[i + j];
	for (; i < view.count; i++)
		residual[i] = weights[i] * root * root - mean[i];
}

static float
greatest_magnitude(const float *numbers, Size count)
{
	float lanes[STEP] = {0};
	float greatest = 0;

	for (Size i = 0; i < count; i += STEP)
		for (Size j = 0; j < STEP; j++)
			lanes[j] = Max(lanes[j], fabsf(numbers[i + j]));
	for (Size j = 0; j < STEP; j++)
		greatest = Max(greatest, lanes[j]);
	return greatest;
}

/* Rounds down each scaled number plus its dither, and returns the sum of the results. */
static int
round_numbers(const float *restrict numbers, const float *restrict dither, Size count, float scale,
			  int8 *restrict rounded)
{
	/* A cast rounds toward 0, so the numbers are made positive first. */
	const int offset = LSH_PROBE_RANGE + 1;
	int sum = 0;

	for (Size i = 0; i < count; i += STEP)
		for (Size j = 0; j < STEP; j++)
		{
			int whole = (int) (numbers[i + j] * scale + dither[i + j] + (float) offset) - offset;

			rounded[i + j] = (int8) whole;
			sum += whole;
		}
	return sum;
}

/* Fills `rounded`. Returns the vector's sum, its scale, and c.x as its bias. */
static LshProbe
round_vector(Panels *panels, const Side *side, const LshTopkItem *item)
{
	float *residual = panels->residual;
	int count = panels->dimensions;
	double length;
	double greatest;
	LshProbe probe = {0};

	subtract_mean(item, panels->mean, residual);
	length = Max(sqrt(lsh_dot(residual, residual, count)), ROUNDING_MARGIN);
	greatest = Max(greatest_magnitude(residual, count), ROUNDING_MARGIN);
	probe.scale = (float) Min(panels->length / length, (side->range - 1) / greatest);
	probe.bias = (float) lsh_dot(residual, panels->mean, count);
	probe.sum = round_numbers(residual, side->dither, count, probe.scale, panels->rounded);
	return probe;
}

static void
find_mean(Panels *panels)
{
	const LshQueryBlock *block = panels->block;

	for (int query = 0; query < block->count; query++)
	{
		float share = 1 / (float) (query + 1);

		subtract_mean(block->queries[query], panels->mean, panels->residual);
		for (int i = 0; i < panels->dimensions; i++)
			panels->mean[i] += panels->residual[i] * share;
	}
}

/*
 * Chooses how to round, and so the slack. With a random dither, the errors of the coordinates are
 * independent, have mean 0, and each lie in an interval of width 1. By Hoeffding's inequality they
 * then take more than sqrt(ln(1 / p) (|x|^2 + |y|^2) / 2) from x.y with a chance under p. Rounding
 * to the nearest integer moves a vector by at most half the root of its dimensions, which gives a
 * bound that never fails. It is used if it is the tighter one, as it is at recall 1.
 */
static void
choose_rounding(Panels *panels)
{
	const LshTopkOptions *options = panels->block->options;
	double root = sqrt(options->shape.dimensions);
	double certain = root * LONGEST;
	double likely = sqrt(-log1p(-options->recall)) * LONGEST;
	Side *sides[] = {&panels->queries, &panels->targets};

	panels->length = LONGEST - root;
	panels->slack = (float) Min(certain, likely) + 1;
	panels->queries.range = LSH_PANEL_RANGE;
	panels->targets.range = LSH_PROBE_RANGE;
	for (int side = 0; side < 2; side++)
	{
		float *dither = sides[side]->dither = palloc0(panels->dimensions * sizeof(float));

		for (int i = 0; i < options->shape.dimensions; i++)
			dither[i] = certain <= likely ? 0.5F : (float) (lsh_random64(side, i) >> 48) * 0x1p-16F;
	}
}

static inline LshPanel *
panel_of(const Panels *panels, int query)
{
	return (LshPanel *) (panels->panels + query / LSH_PANEL_VECTORS * panels->panel_bytes);
}

static inline void
set_floor(Panels *panels, int query)
{
	panel_of(panels, query)->floors[query % LSH_PANEL_VECTORS] =
		(float) (panels->block->floors[query] - panels->biases[query] - ROUNDING_MARGIN);
}

static void
fill_panels(Panels *panels)
{
	const LshQueryBlock *block = panels->block;
	int padded = TYPEALIGN(LSH_PANEL_VECTORS, block->count);
	double mean_squared = lsh_dot(panels->mean, panels->mean, panels->dimensions);

	panels->panel_bytes = sizeof(LshPanel) + (Size) LSH_PANEL_VECTORS * panels->dimensions;
	panels->panels = (char *) CACHELINEALIGN(
		palloc0(padded / LSH_PANEL_VECTORS * panels->panel_bytes + PG_CACHE_LINE_SIZE));
	for (int query = 0; query < padded; query++)
	{
		LshPanel *panel = panel_of(panels, query);
		int lane = query % LSH_PANEL_VECTORS;
		LshProbe rounded;

		CHECK_FOR_INTERRUPTS();
		if (query >= block->count)
		{
			panel->floors[lane] = INFINITY;
			panel->scales[lane] = 1;
			continue;
		}
		rounded = round_vector(panels, &panels->queries, block->queries[query]);
		for (int i = 0; i < panels->dimensions; i++)
			panel->coordinates[i / 2][lane][i % 2] = panels->rounded[i] + LSH_PANEL_RANGE;
		panel->scales[lane] = rounded.scale;
		panels->biases[query] = mean_squared + rounded.bias;
		set_floor(panels, query);
	}
}

static Size
query_bytes(const LshValue *value)
{
	return TYPEALIGN(STEP, lsh_vector_view(value).count) + 2 * sizeof(float) + sizeof(double);
}

static void *
prepare(LshQueryBlock *block)
{
	Panels *panels = palloc(sizeof(Panels));
	int dimensions = TYPEALIGN(STEP, block->options->shape.dimensions);

	*panels = (Panels){.block = block,
					   .dimensions = dimensions,
					   .mean = palloc0(dimensions * sizeof(float)),
					   .biases = palloc(block->count * sizeof(double)),
					   .residual = palloc0(dimensions * sizeof(float)),
					   .rounded = palloc(dimensions),
					   .probe_pairs = palloc((Size) ROUND * dimensions / 2 * sizeof(uint32))};
	find_mean(panels);
	choose_rounding(panels);
	fill_panels(panels);
	return panels;
}

/* Writes each two bytes twice. */
static void
double_pairs(const int8 *restrict bytes, Size count, uint32 *restrict pairs)
{
	for (Size i = 0; i < count; i += STEP)
		for (Size j = 0; j < STEP / 2; j++)
		{
			uint16 pair;

			memcpy(&pair, bytes + i + 2 * j, sizeof(pair));
			pairs[i / 2 + j] = pair | (uint32) pair << 16;
		}
}

static void
compare_round(Panels *panels, const LshTopkItem *const *targets, int count)
{
	int pair_count = (panels->block->options->shape.dimensions + 1) / 2;
	LshProbe probes[ROUND];

	for (int t = 0; t < count; t++)
	{
		uint32 *pairs = panels->probe_pairs + (Size) t * panels->dimensions / 2;

		probes[t] = round_vector(panels, &panels->targets, targets[t]);
		probes[t].pairs = pairs;
		double_pairs(panels->rounded, panels->dimensions, pairs);
	}
	for (int padding = count; padding % LSH_PANEL_PROBES != 0; padding++)
		probes[padding] = probes[0];

	for (int first = 0; first < panels->block->count; first += LSH_PANEL_VECTORS)
	{
		uint32 hits[ROUND];
		uint32 wanted = 0; /* the queries that have a hit */

		CHECK_FOR_INTERRUPTS();
		for (int t = 0; t < count; t += LSH_PANEL_PROBES)
		{
			uint32 known = wanted;

			lsh_score_panel(panel_of(panels, first), probes + t, pair_count, panels->slack,
							(uint32_t *) hits + t);
			for (int p = 0; p < LSH_PANEL_PROBES; p++)
				wanted |= hits[t + p];
			for (uint32 left = wanted & ~known; left != 0; left &= left - 1)
				lsh_block_prefetch(panels->block, first + __builtin_ctz(left), targets[0]->bytes);
		}
		for (int t = 0; t < count; t++)
			for (uint32 left = hits[t]; left != 0; left &= left - 1)
			{
				int query = first + __builtin_ctz(left);

				if (lsh_block_test(panels->block, query, targets[t]))
					set_floor(panels, query);
			}
	}
}

static void
compare(void *state, const LshTopkItem *const *targets, int count)
{
	for (int first = 0; first < count; first += ROUND)
		compare_round(state, targets + first, Min(count - first, ROUND));
}

const LshTopkMethod lsh_topk_by_panels = {
	.most_queries = 4096, .query_bytes = query_bytes, .prepare = prepare, .compare = compare};
