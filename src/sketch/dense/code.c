/* The code of a dense vector in an index. */
#include "sketch/dense/code.h"

#include <math.h>
#include <string.h>

#include "sketch/host.h"
#include "sketch/simd/dense_routines.h"

/*
 * A scan reads every head, so a head has at most SHORT_SIGNS signs, or twice as many for a vector
 * that is longer than that. Beyond MOST_LEVELS, a pending list's page would hold too few rows.
 */
#define SHORT_SIGNS 512
#define MOST_SIGNS (LSH_DENSE_SIGN_BLOCKS * LSH_DENSE_BLOCK)
#define MOST_LEVELS 4096

/* The best of 16 equal steps for a normal variable, in standard deviations (Max, 1960). */
#define STEP 0.3352

/* A row whose squared distance from its centre is less than this counts as the centre itself. */
#define NEGLIGIBLE 1e-20F

/* An error that lets a row pass every test. */
#define NO_ESTIMATE 1e6F

LshDenseGeometry
lsh_dense_geometry(int dimensions)
{
	int size = (int) lsh_dense_size(dimensions);
	int signs = size > MOST_SIGNS ? MOST_SIGNS : size > SHORT_SIGNS ? SHORT_SIGNS : size;
	int levels = size > MOST_LEVELS ? MOST_LEVELS : size;

	return (LshDenseGeometry){.signs = signs,
							  .levels = levels,
							  .head_bytes = signs / 8 + (int) sizeof(LshDenseFactors),
							  .tail_bytes = levels / 2 + (int) sizeof(LshDenseFactors)};
}

/* A row, as its centre and the rest. */
typedef struct Residual
{
	const float *centre;
	float centre_length;
	const float *values;
	float squared; /* its length */
} Residual;

/*
 * Stores the factors of a code for the first `count` coordinates. The code is scaled so that it
 * differs from the residual at a right angle to the residual.
 */
static void
store_factors(const Residual *residual, const float *code, size_t count, uint8_t *to)
{
	const LshDenseRoutines *routines = lsh_dense_routines();
	double squared = residual->squared;
	double product = routines->dot(code, residual->values, count);
	LshDenseFactors factors = {.error = squared < NEGLIGIBLE ? 0 : NO_ESTIMATE};

	if (squared >= NEGLIGIBLE && product > LSH_DENSE_ROUNDING * sqrt(squared))
	{
		double scale = squared / product;
		double length = scale * sqrtf(routines->dot(code, code, count));
		double offset = squared + 2 * scale * routines->dot(code, residual->centre, count);
		double rounding = LSH_DENSE_ROUNDING * (squared + 2 * length * residual->centre_length);

		factors.offset = (float) (offset - rounding);
		factors.scale = (float) (2 * scale);
		factors.error = (float) sqrt(length * length * (1 + 2 * LSH_DENSE_ROUNDING) - squared);
	}
	memcpy(to, &factors, sizeof(factors));
}

int
lsh_dense_encode(const LshDenseModel *model, uint64_t seed, const LshProjectionInput *vector,
				 uint8_t *head, uint8_t *tail)
{
	const LshDenseRoutines *routines = lsh_dense_routines();
	LshDenseGeometry geometry = lsh_dense_geometry((int) vector->count);
	size_t size = model->size;
	float *point = lsh_alloc(2 * size * sizeof(float));
	float *code = point + size;
	Residual residual = {.values = point};
	float distance;
	float per_step;
	int centre;
	int ring = 0;

	lsh_rotate(vector, seed, size, point, code);
	routines->subtract(point, model->mean, size, point);
	centre = lsh_dense_nearest_centre(model, point, &residual.squared);
	residual.centre = model->points + centre * size;
	residual.centre_length = model->centres[centre].length;
	routines->subtract(point, residual.centre, size, point);

	distance = sqrtf(residual.squared);
	while (ring < LSH_DENSE_RINGS - 1 && distance > model->centres[centre].radii[ring])
		ring++;

	routines->pack_signs(point, geometry.signs, head, code);
	store_factors(&residual, code, geometry.signs, head + geometry.signs / 8);
	per_step =
		residual.squared < NEGLIGIBLE ? 0 : (float) (sqrt((double) size) / (STEP * distance));
	routines->pack_levels(point, geometry.levels, per_step, tail, code);
	store_factors(&residual, code, geometry.levels, tail + geometry.levels / 2);
	lsh_free(point);
	return centre * LSH_DENSE_RINGS + ring;
}
