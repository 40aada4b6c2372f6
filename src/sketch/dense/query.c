/* Estimates of the distance between a query and coded rows. */
#include "sketch/dense/query.h"

#include <string.h>

#include "sketch/elementary.h"
#include "sketch/host.h"
#include "sketch/simd/dispatch.h"

/* Shares of the chance of a miss. The tail's margin is small, so widening it costs little. */
#define BITMAP_SHARE 0.3
#define HEAD_SHARE 0.68
#define TAIL_SHARE 0.02

/* The mean square of the error of a level, for a standard normal variable. */
#define LEVEL_VARIANCE 0.0115

#define BITMAP_BITS (8 * LSH_DENSE_BITMAP_BYTES)

/* Limits for sign bitmaps are made for this many cosines, in equal steps from 0. */
#define COSINE_STEPS 128

/* A table entry is this, plus or minus at most as much. */
#define MIDDLE_ENTRY 63

/* The least margin for the rounding of entries, so that a copy of the query is always found. */
#define ENTRY_DEVIATIONS 6

#define NIBBLE_BITS 4

/* The number of standard deviations that a normal variable exceeds with at most this chance. */
static double
deviations(double chance)
{
	double z;

	if (!(chance > 1e-100))
		return INFINITY;
	if (chance >= 0.5)
		return 0;

	/* Newton's method on the tail's logarithm, which is concave, stays above the root. */
	z = sqrt(-2 * log(2 * chance));
	for (int i = 0; i < 3; i++)
	{
		double tail = erfc(z / sqrt(2)) / 2;

		z += log(tail / chance) * tail * sqrt(2 * LSH_PI) * exp(z * z / 2);
	}
	return z;
}

/* The coordinate of the lowest bit of a nibble. The others follow, a block's words apart. */
static inline const float *
nibble_coordinates(const LshDenseQuery *query, size_t block, size_t byte, size_t half)
{
	return query->point + block * LSH_DENSE_BLOCK + half * LSH_DENSE_BLOCK / 2 + byte;
}

/* The greatest product of the query with the signs of one nibble. */
static float
greatest_nibble(const LshDenseQuery *query)
{
	float greatest[LSH_DENSE_BLOCK_WORDS] = {0};

	for (int first = 0; first < query->geometry.signs; first += LSH_DENSE_BLOCK / 2)
		for (int i = 0; i < LSH_DENSE_BLOCK_WORDS; i++)
		{
			const float *x = query->point + first + i;
			float sum = fabsf(x[0]) + fabsf(x[16]) + fabsf(x[32]) + fabsf(x[48]);

			greatest[i] = sum > greatest[i] ? sum : greatest[i];
		}
	for (int i = 1; i < LSH_DENSE_BLOCK_WORDS; i++)
		greatest[0] = greatest[i] > greatest[0] ? greatest[i] : greatest[0];
	return greatest[0];
}

/* Fills the table of a nibble, from its coordinates. */
static inline void
fill_table(const float *x, float per_step, uint8_t *entries)
{
	static const float signs[NIBBLE_BITS][16] = {
		{-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1},
		{-1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1},
		{-1, -1, -1, -1, 1, 1, 1, 1, -1, -1, -1, -1, 1, 1, 1, 1},
		{-1, -1, -1, -1, -1, -1, -1, -1, 1, 1, 1, 1, 1, 1, 1, 1}};
	float a = x[0] * per_step;
	float b = x[16] * per_step;
	float c = x[32] * per_step;
	float d = x[48] * per_step;

	for (int i = 0; i < 16; i++)
		entries[i] = (uint8_t) (int) (a * signs[0][i] + b * signs[1][i] + c * signs[2][i] +
									  d * signs[3][i] + (MIDDLE_ENTRY + 0.5F));
}

static void
fill_tables(LshDenseQuery *query)
{
	float per_step;

	query->step = fmaxf(greatest_nibble(query) / MIDDLE_ENTRY, 1e-20F);
	per_step = 1 / query->step;
	memset(&query->tables, 0, sizeof(query->tables));
	for (int block = 0; block < query->geometry.signs / LSH_DENSE_BLOCK; block++)
		for (int byte = 0; byte < LSH_DENSE_BLOCK_WORDS; byte++)
			for (int half = 0; half < 2; half++)
				fill_table(nibble_coordinates(query, block, byte, half), per_step,
						   query->tables.entries[byte][half][block]);
}

/* A coordinate of a random direction is never over 1, so at that reach nothing is missed. */
static float
reach_of(size_t size, double z)
{
	return (float) fmin(z / sqrt((double) size - 1), 1);
}

static void
prepare_for_heads(LshDenseQuery *query)
{
	double z = deviations(HEAD_SHARE * query->miss);
	double nibbles = (double) query->geometry.signs / NIBBLE_BITS;

	/* Each entry is off by up to half a step, with a variance of a twelfth. */
	double entry_errors = fmin(fmax(z, ENTRY_DEVIATIONS) * sqrt(nibbles / 12), nibbles / 2);

	fill_tables(query);
	query->head_reach = reach_of(query->model.size, z);
	query->head_base = (float) ((entry_errors - MIDDLE_ENTRY * nibbles) * query->step +
								query->rounding * sqrt(query->geometry.signs));
}

void
lsh_dense_query_init(LshDenseQuery *query, const LshDenseModel *model, uint64_t seed,
					 const LshProjectionInput *vector, double miss)
{
	const LshDenseRoutines *routines = lsh_dense_routines();
	size_t size = model->size;

	query->model = *model;
	query->geometry = lsh_dense_geometry((int) vector->count);
	query->point = lsh_alloc(2 * size * sizeof(float));
	lsh_rotate(vector, seed, size, query->point, query->point + size);
	routines->subtract(query->point, model->mean, size, query->point);
	for (int i = 0; i < model->centre_count; i++)
		query->to_centres[i] = -1;

	query->miss = miss;
	query->step = 0;
	query->rounding = LSH_DENSE_ROUNDING * sqrtf(routines->dot(query->point, query->point, size));
	query->tail_reach = reach_of(size, deviations(TAIL_SHARE * miss));
	query->tail_base =
		(float) (query->rounding * LSH_DENSE_TOP_LEVEL * sqrt(query->geometry.levels));
}

double
lsh_dense_usual_margin(int dimensions, double miss)
{
	size_t size = lsh_dense_size(dimensions);
	double coded = lsh_dense_geometry(dimensions).levels / (double) size;

	return reach_of(size, deviations(TAIL_SHARE * miss)) * sqrt((1 + LEVEL_VARIANCE) / coded - 1);
}

float
lsh_dense_to_centre(LshDenseQuery *query, int cell)
{
	const LshDenseModel *model = &query->model;
	int centre = cell / LSH_DENSE_RINGS;

	if (query->to_centres[centre] < 0)
		query->to_centres[centre] =
			lsh_dense_routines()->squared_distance(
				query->point, model->points + centre * model->size, model->size) *
			(float) (1 - LSH_DENSE_ROUNDING);
	return query->to_centres[centre];
}

/* By the triangle inequality, from outside the ring or from inside it. */
double
lsh_dense_cell_floor(LshDenseQuery *query, int cell)
{
	const float *radii = query->model.centres[cell / LSH_DENSE_RINGS].radii;
	int ring = cell % LSH_DENSE_RINGS;
	double to_centre = sqrtf(lsh_dense_to_centre(query, cell));
	double wider = 1 + 2 * LSH_DENSE_ROUNDING;
	double outside = ring < LSH_DENSE_RINGS - 1 ? to_centre - radii[ring] * wider : 0;
	double inside = ring > 0 ? radii[ring - 1] - to_centre * wider : 0;

	return (outside > inside ? outside : inside) - LSH_DENSE_SLACK;
}

void
lsh_dense_query_bitmap(const LshDenseQuery *query, int cell, uint8_t *bitmap)
{
	const LshDenseRoutines *routines = lsh_dense_routines();
	const float *centre = query->model.points + cell / LSH_DENSE_RINGS * query->model.size;
	float residual[BITMAP_BITS];
	float code[BITMAP_BITS];

	routines->subtract(query->point, centre, BITMAP_BITS, residual);
	routines->pack_signs(residual, BITMAP_BITS, bitmap, code);
}

/* The least number that the differing bits exceed with a chance of at most `miss`. */
static int
binomial_limit(double differs, double miss)
{
	double exactly = pow(differs, BITMAP_BITS);
	double more = 0;
	int limit = BITMAP_BITS;

	for (; limit > 0 && more + exactly <= miss; limit--)
	{
		more += exactly;
		exactly *= limit * (1 - differs) / ((BITMAP_BITS + 1 - limit) * differs);
	}
	return limit;
}

/*
 * Two signs differ with a chance of angle / pi, where the angle is that between the row and the
 * query as seen from the centre. The law of cosines gives the widest that the radius and the ring
 * allow.
 */
int
lsh_dense_bitmap_limit(LshDenseQuery *query, int cell, double radius)
{
	static uint8_t limits[COSINE_STEPS]; /* 0 until needed */
	static double limits_miss;
	const float *radii = query->model.centres[cell / LSH_DENSE_RINGS].radii;
	int ring = cell % LSH_DENSE_RINGS;
	double squared = lsh_dense_to_centre(query, cell);
	double wider = (radius + LSH_DENSE_SLACK) * (1 + 4 * LSH_DENSE_ROUNDING);
	double tangent_squared = squared - wider * wider;
	double length; /* of the residual that makes the widest angle */
	double cosine;
	int step;

	if (!(tangent_squared > 0) || query->miss == 0)
		return BITMAP_BITS;
	length = sqrt(tangent_squared);
	if (ring < LSH_DENSE_RINGS - 1 && length > radii[ring])
		length = radii[ring];
	if (ring > 0 && length < radii[ring - 1])
		length = radii[ring - 1];
	cosine = (tangent_squared + length * length) / (2 * sqrt(squared) * length);
	step = cosine > 0 && cosine < 1 ? (int) (cosine * COSINE_STEPS) : COSINE_STEPS - 1;

	if (limits_miss != query->miss)
		memset(limits, 0, sizeof(limits));
	limits_miss = query->miss;
	if (limits[step] == 0)
		limits[step] = (uint8_t) binomial_limit(acos((double) step / COSINE_STEPS) / LSH_PI,
												BITMAP_SHARE * query->miss);
	return limits[step];
}

/* Both scans. `cells` is NULL if every head is of `cell`. */
LSH_INLINE int
scan(LshDenseQuery *query, int cell, const uint16_t *cells, const uint8_t *heads, int count,
	 double radius, LshDenseHit *hits)
{
	size_t stride = query->geometry.head_bytes;
	const uint8_t *stored = heads + stride - sizeof(LshDenseFactors);
	float reach = query->head_reach;
	float step = query->step;
	float base = query->head_base;
	float wider = (float) ((fmin(radius, 4) + LSH_DENSE_SLACK) * (1 + LSH_DENSE_ROUNDING));
	float per_error = 2 * reach * wider;
	float to_centre = cells == NULL ? lsh_dense_to_centre(query, cell) : 0;
	uint16_t sums[LSH_DENSE_MAX_HEADS];
	int hit_count = 0;

	lsh_dense_routines()->sum_signs(&query->tables, query->geometry.signs / LSH_DENSE_BLOCK, heads,
									stride, count, sums);
	for (int i = 0; i < count; i++, stored += stride)
	{
		LshDenseFactors factors;
		float rest;

		memcpy(&factors, stored, sizeof(factors));
		if (cells != NULL)
			to_centre = lsh_dense_to_centre(query, cells[i]);
		rest = factors.offset - factors.scale * ((float) sums[i] * step + base);
		if (__builtin_expect(rest - factors.error * per_error <= wider * wider - to_centre, 0))
			hits[hit_count++] = (LshDenseHit){i, {to_centre + rest, reach * factors.error}};
	}
	return hit_count;
}

int
lsh_dense_scan(LshDenseQuery *query, int cell, const uint8_t *heads, int count, double radius,
			   LshDenseHit *hits)
{
	if (query->step == 0)
		prepare_for_heads(query);
	return scan(query, cell, NULL, heads, count, radius, hits);
}

int
lsh_dense_scan_mixed(LshDenseQuery *query, const uint16_t *cells, const uint8_t *heads, int count,
					 double radius, LshDenseHit *hits)
{
	if (query->step == 0)
		prepare_for_heads(query);
	return scan(query, 0, cells, heads, count, radius, hits);
}

LshDenseEstimate
lsh_dense_tail_estimate(LshDenseQuery *query, int cell, const uint8_t *tail)
{
	float product = lsh_dense_routines()->dot_levels(query->point, query->geometry.levels, tail);
	LshDenseFactors factors;

	memcpy(&factors, tail + query->geometry.levels / 2, sizeof(factors));
	return (LshDenseEstimate){lsh_dense_to_centre(query, cell) + factors.offset -
								  factors.scale * (product + query->tail_base),
							  query->tail_reach * factors.error};
}
