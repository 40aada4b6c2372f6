/*
 * The space of directions, in which a residual is a vector of length 1 less the centre, and a
 * radius is the residual's length. Residuals of lengths a and b that are at most D apart have a
 * cosine of at least (a^2 + b^2 - D^2) / 2ab.
 */
#include "postgres.h"

#include "bayes/probe_law.h"
#include "family/simhash.h"
#include "join/cell/space.h"
#include "sketch/dot.h"

/* The radius of a residual as long as the distance of a match. */
#define SPAN 1024

/* The projections are not those of any table's keys. */
#define SEED UINT64CONST(0x7265736964)

/* A sparse centre has the keys of at least one in so many vectors. */
#define COMMON_DIVISOR 4

typedef struct Centre
{
	LshCentre base;
	double distance; /* of a match */
	LshProjectionInput mean;
} Centre;

typedef struct Weight
{
	uint64 key;
	double weight;
} Weight;

static inline double
weight_at(const LshProjectionInput *vector, Size i)
{
	return vector->weights != NULL ? vector->weights[i] : 1;
}

static LshProjectionInput
dense_mean(const LshValue *const *values, int count)
{
	Size dimensions = lsh_projection_input(values[0]).count;
	float *weights = palloc0(dimensions * sizeof(float));

	for (int i = 0; i < count; i++)
	{
		LshProjectionInput vector = lsh_projection_input(values[i]);

		lsh_add_to_mean(&vector, count, weights);
	}
	return (LshProjectionInput){.count = dimensions, .weights = weights};
}

static LshProjectionInput
sparse_mean(const LshTask *task, const LshValue *const *values, int count)
{
	LshSorter *sorter = lsh_sorter_create(sizeof(Weight), lsh_quota(task, LSH_QUOTA_WINDOW), NULL);
	int least = (count + COMMON_DIVISOR - 1) / COMMON_DIVISOR;
	const Weight *next;
	uint64 *keys;
	float *weights;
	Size kept = 0;

	for (int i = 0; i < count; i++)
	{
		LshProjectionInput vector = lsh_projection_input(values[i]);

		for (Size j = 0; j < vector.count; j++)
			((Weight *) lsh_sorter_add(sorter, vector.keys[j]))->weight =
				weight_at(&vector, j) / vector.norm / count;
	}
	keys = palloc(lsh_sorter_count(sorter) / least * sizeof(uint64));
	weights = palloc(lsh_sorter_count(sorter) / least * sizeof(float));
	for (next = lsh_sorter_next(sorter); next != NULL;)
	{
		Weight sum = {next->key};
		int times = 0;

		for (; next != NULL && next->key == sum.key; next = lsh_sorter_next(sorter), times++)
			sum.weight += next->weight;
		if (times < least)
			continue;
		keys[kept] = sum.key;
		weights[kept++] = (float) sum.weight;
	}
	lsh_sorter_free(sorter);
	return (LshProjectionInput){kept, keys, weights};
}

static LshCentre *
centre_of(const LshTask *task, const LshValue *const *values, int count)
{
	Centre *centre = palloc(sizeof(Centre));
	LshProjectionInput *mean = &centre->mean;

	centre->base = (LshCentre){0, SPAN};
	centre->distance = lsh_match_distance(task->threshold);
	*mean = task->scheme.shape.dimensions > 0 ? dense_mean(values, count)
											  : sparse_mean(task, values, count);
	mean->norm = sqrt(lsh_dot(mean->weights, mean->weights, mean->count));
	return &centre->base;
}

static double
dot_with(const LshProjectionInput *mean, const LshProjectionInput *vector)
{
	double sum = 0;

	if (vector->keys == NULL)
		return lsh_dot(mean->weights, vector->weights, vector->count);
	if (vector->weights != NULL)
		return lsh_sparse_dot(mean->keys, mean->weights, mean->count, vector->keys, vector->weights,
							  vector->count);
	for (Size i = 0, j = 0; i < mean->count && j < vector->count;)
	{
		uint64 central = mean->keys[i];
		uint64 own = vector->keys[j];

		sum += central == own ? mean->weights[i] : 0;
		i += central <= own;
		j += own <= central;
	}
	return sum;
}

static uint32
radius_of(const LshCentre *base, const LshValue *value, uint32 most)
{
	const Centre *centre = (const Centre *) base;
	const LshProjectionInput *mean = &centre->mean;
	LshProjectionInput vector = lsh_projection_input(value);
	double squares = 1 + mean->norm * mean->norm - 2 * dot_with(mean, &vector) / vector.norm;

	return (uint32) Min(sqrt(Max(squares, 0)) / centre->distance * SPAN, LSH_FAR);
}

static double
reach(const LshCentre *centre, uint32 radius)
{
	return radius + 1.0 + SPAN;
}

/* A pair is tested in both directions, which share the budget. */
static void
prepare(LshProbing *probing)
{
	double budget = lsh_whole_budget(probing->task->options.recall) / 2;
	double chances[LSH_COSINE_STEPS];

	probing->level = lsh_probe_level(probing->probes, probing->bits);
	lsh_probe_chances(probing->level, LSH_COSINE_STEPS, chances);
	for (int step = 0; step < LSH_COSINE_STEPS; step++)
		probing->needed[step] = lsh_probes_needed(probing->probes, chances[step], budget);
}

/* Writes the entries of a sparse residual, and returns their number. */
static Size
subtract_sparse(const LshProjectionInput *vector, const LshProjectionInput *mean, uint64 *keys,
				float *weights)
{
	Size count = 0;

	for (Size i = 0, j = 0; i < mean->count || j < vector->count; count++)
	{
		bool is_central =
			i < mean->count && (j == vector->count || mean->keys[i] <= vector->keys[j]);
		bool is_own = !is_central || (j < vector->count && vector->keys[j] == mean->keys[i]);

		keys[count] = is_own ? vector->keys[j] : mean->keys[i];
		weights[count] = (float) ((is_own ? weight_at(vector, j) / vector->norm : 0) -
								  (is_central ? mean->weights[i] : 0));
		i += is_central;
		j += is_own;
	}
	return count;
}

/* A residual of length 0 may stand for any direction, and takes that of its value. */
static float *
project_residual(const Centre *centre, const LshValue *value, int count)
{
	const LshProjectionInput *mean = &centre->mean;
	LshProjectionInput vector = lsh_projection_input(value);
	uint64 *keys =
		vector.keys != NULL ? palloc((vector.count + mean->count) * sizeof(uint64)) : NULL;
	float *weights = palloc((vector.count + mean->count) * sizeof(float));
	LshProjectionInput residual = {vector.count, keys, weights};
	double scale = 1 / vector.norm;
	float *projections;

	if (keys != NULL)
		residual.count = subtract_sparse(&vector, mean, keys, weights);
	else
		for (Size i = 0; i < vector.count; i++)
			weights[i] = (float) (vector.weights[i] * scale - mean->weights[i]);
	residual.norm = sqrt(lsh_dot(weights, weights, residual.count));
	projections = (keys != NULL ? lsh_project : lsh_project_chained)(
		residual.norm > LSH_DISTANCE_MARGIN / SPAN ? &residual : &vector, SEED, count);
	if (keys != NULL)
		pfree(keys);
	pfree(weights);
	return projections;
}

/* Bit i is set if projection i of these 32 is over the level. */
static inline uint32
bits_over(const float *projections, float level)
{
	static const uint32 powers[32] = {
		1U << 0,  1U << 1,  1U << 2,  1U << 3,  1U << 4,  1U << 5,  1U << 6,  1U << 7,
		1U << 8,  1U << 9,  1U << 10, 1U << 11, 1U << 12, 1U << 13, 1U << 14, 1U << 15,
		1U << 16, 1U << 17, 1U << 18, 1U << 19, 1U << 20, 1U << 21, 1U << 22, 1U << 23,
		1U << 24, 1U << 25, 1U << 26, 1U << 27, 1U << 28, 1U << 29, 1U << 30, 1U << 31};
	uint32 bits = 0;

	for (int i = 0; i < 32; i++)
		bits |= powers[i] & -(uint32) (projections[i] > level);
	return bits;
}

static void
encode(const LshProbing *probing, const LshCentre *centre, const LshValue *value, LshProbes *probes,
	   uint64 *bitmap)
{
	float *projections = project_residual((const Centre *) centre, value, probing->bits);
	uint32 most = probing->probes;

	for (int first = 0; first < probing->bits; first += 32)
	{
		bitmap[first / 64] |= (uint64) bits_over(projections + first, LSH_BIT_LEVEL) << first % 64;
		for (uint32 large = bits_over(projections + first, (float) probing->level);
			 large != 0 && probes->count < most; large &= large - 1)
			probes->bits[probes->count++] = first + __builtin_ctz(large);
	}
	probes->unlisted = most - probes->count;
	pfree(projections);
}

/* A radius stands for the middle of its step, which moves each residual by half a step at most. */
static int64
needed(const LshProbing *probing, uint32 radius, uint32 least, uint32 most)
{
	double a = radius + 0.5;
	double beyond = a * a - (SPAN + 1.0) * (SPAN + 1.0);
	double low = least + 0.5;
	double high = most + 0.5;
	double b = beyond <= low * low ? low : beyond >= high * high ? high : sqrt(beyond);
	double cosine = (beyond + b * b) / (2 * a * b) - (least < most ? LSH_ROUNDING_MARGIN : 0);

	return cosine < 0 ? 0
					  : probing->needed[(int) Min(cosine * LSH_COSINE_STEPS, LSH_COSINE_STEPS - 1)];
}

static double
work_ns(const LshTask *task, double size, int bits)
{
	int dimensions = task->scheme.shape.dimensions;

	if (bits == 0)
		return 20 + (dimensions > 0 ? 0.1 * dimensions : 4 * size);
	return dimensions > 0 ? 1.4 * bits + 3 * dimensions : bits * (1 + 0.03 * size);
}

const LshSpace lsh_space_of_directions = {
	.sizes = {{512, 16}, {1024, 32}, {2048, 48}, {2048, 80}, {4096, 128}, {4096, 240}},
	.centre = centre_of,
	.radius = radius_of,
	.reach = reach,
	.prepare = prepare,
	.encode = encode,
	.needed = needed,
	.work_ns = work_ns};
