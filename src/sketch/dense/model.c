/* The model of an index on dense vectors, and learning it by k-means. */
#include "sketch/dense/model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sketch/host.h"
#include "sketch/simd/dense_routines.h"

/* Fewer coordinates would make the signs of a row say too little. */
#define LEAST_SIZE 256

/* Each row is compared with every centre, so the centres have about this many coordinates in all.
 */
#define CENTRE_COORDINATES 16384
#define LEAST_CENTRES 4

#define POINTS_PER_CENTRE 32
#define ITERATIONS 4

/* The shares of a centre's sample that lie within its rings. */
static const double ring_shares[LSH_DENSE_RINGS - 1] = {0.4, 0.8, 1};

size_t
lsh_dense_size(int dimensions)
{
	size_t blocks = ((size_t) dimensions + LSH_DENSE_BLOCK - 1) / LSH_DENSE_BLOCK;

	return dimensions < LEAST_SIZE ? LEAST_SIZE : blocks * LSH_DENSE_BLOCK;
}

static size_t
stored_bytes(int dimensions, int centre_count)
{
	return sizeof(LshDenseModelHeader) +
		   (1 + centre_count) * lsh_dense_size(dimensions) * sizeof(float);
}

bool
lsh_dense_model_is_valid(const void *stored, size_t bytes)
{
	const LshDenseModelHeader *header = stored;

	return bytes >= sizeof(*header) && header->version == LSH_DENSE_MODEL_VERSION &&
		   header->dimensions > 0 && header->dimensions <= LSH_DENSE_MAX_DIMENSIONS &&
		   header->centre_count > 0 && header->centre_count <= LSH_DENSE_MAX_CENTRES &&
		   bytes == stored_bytes(header->dimensions, header->centre_count);
}

LshDenseModel
lsh_dense_model(const void *stored, int dimensions)
{
	static const LshDenseCentre no_rings;
	static float origin[LSH_DENSE_MAX_DIMENSIONS];
	const LshDenseModelHeader *header = stored;
	size_t size = lsh_dense_size(dimensions);
	const float *mean;

	if (header == NULL || header->dimensions != dimensions)
		return (LshDenseModel){size, 1, &no_rings, origin, origin};
	mean = (const float *) (header + 1);
	return (LshDenseModel){size, header->centre_count, header->centres, mean, mean + size};
}

int
lsh_dense_nearest_centre(const LshDenseModel *model, const float *point, float *squared)
{
	const LshDenseRoutines *routines = lsh_dense_routines();
	int nearest = 0;
	float least = INFINITY;

	for (int i = 0; i < model->centre_count; i++)
	{
		float to_this =
			routines->squared_distance(point, model->points + i * model->size, model->size);

		nearest = to_this < least ? i : nearest;
		least = to_this < least ? to_this : least;
	}
	*squared = least;
	return nearest;
}

/* With the origin. */
static int
most_centres(int dimensions)
{
	int count = (int) (CENTRE_COORDINATES / lsh_dense_size(dimensions));

	_Static_assert(CENTRE_COORDINATES / LEAST_SIZE <= LSH_DENSE_MAX_CENTRES, "too many centres");
	return count < LEAST_CENTRES ? LEAST_CENTRES : count;
}

int
lsh_dense_sample_size(int dimensions)
{
	return most_centres(dimensions) * POINTS_PER_CENTRE;
}

typedef struct Sample
{
	float *points;
	int count;
	size_t size;
	int *centres;   /* the nearest to each point */
	float *squares; /* of each point's distance from it */
} Sample;

/* Moves a centre to the mean of its points, if it has any. */
static void
average(const Sample *sample, int centre, float *mean)
{
	double *sums =
		memset(lsh_alloc(sample->size * sizeof(double)), 0, sample->size * sizeof(double));
	int members = 0;

	for (int i = 0; i < sample->count; i++)
	{
		if (sample->centres[i] != centre)
			continue;
		members++;
		for (size_t j = 0; j < sample->size; j++)
			sums[j] += sample->points[i * sample->size + j];
	}
	for (size_t j = 0; members > 0 && j < sample->size; j++)
		mean[j] = (float) (sums[j] / members);
	lsh_free(sums);
}

static void
assign(Sample *sample, const LshDenseModel *model)
{
	for (int i = 0; i < sample->count; i++)
		sample->centres[i] =
			lsh_dense_nearest_centre(model, sample->points + i * sample->size, &sample->squares[i]);
	lsh_poll();
}

static int
compare_floats(const void *a, const void *b)
{
	return (*(const float *) a > *(const float *) b) - (*(const float *) a < *(const float *) b);
}

static void
draw_rings(const Sample *sample, int centre, float *radii)
{
	float *squares = lsh_alloc(sample->count * sizeof(float));
	int members = 0;

	for (int i = 0; i < sample->count; i++)
		if (sample->centres[i] == centre)
			squares[members++] = sample->squares[i];
	qsort(squares, members, sizeof(float), compare_floats);
	for (int ring = 0; members > 0 && ring < LSH_DENSE_RINGS - 1; ring++)
		radii[ring] = sqrtf(squares[(int) (ring_shares[ring] * (members - 1))]);
	lsh_free(squares);
}

/*
 * Centre 0 stays at the origin, so that a later row that resembles nothing in the sample is coded
 * as well as with no model.
 */
void *
lsh_dense_learn(float *points, int count, int dimensions, size_t *bytes)
{
	const LshDenseRoutines *routines = lsh_dense_routines();
	size_t size = lsh_dense_size(dimensions);
	int wanted = 2 + count / POINTS_PER_CENTRE;
	int centre_count = wanted < most_centres(dimensions) ? wanted : most_centres(dimensions);
	Sample sample = {points, count, size, lsh_alloc(count * sizeof(int)),
					 lsh_alloc(count * sizeof(float))};
	LshDenseModelHeader *header;
	LshDenseModel model;
	float *mean;
	float *centres;

	*bytes = stored_bytes(dimensions, centre_count);
	header = memset(lsh_alloc(*bytes), 0, *bytes);
	header->version = LSH_DENSE_MODEL_VERSION;
	header->dimensions = dimensions;
	header->centre_count = centre_count;
	model = lsh_dense_model(header, dimensions);
	mean = (float *) (header + 1);
	centres = mean + size;

	memset(sample.centres, 0, count * sizeof(int));
	average(&sample, 0, mean);
	routines->subtract(centres, mean, size, centres);
	for (int i = 0; i < count; i++)
		routines->subtract(points + i * size, mean, size, points + i * size);
	for (int i = 1; i < centre_count; i++)
		memcpy(centres + i * size, points + (i - 1) * count / (centre_count - 1) * size,
			   size * sizeof(float));

	/* These passes leave out the origin, which would take most points of a spread sample. */
	for (int iteration = 0; iteration < ITERATIONS; iteration++)
	{
		LshDenseModel moving = {size, centre_count - 1, NULL, mean, centres + size};

		assign(&sample, &moving);
		for (int i = 0; i < moving.centre_count; i++)
			average(&sample, i, centres + (i + 1) * size);
	}
	assign(&sample, &model);
	for (int i = 0; i < centre_count; i++)
	{
		header->centres[i].length =
			sqrtf(routines->dot(centres + i * size, centres + i * size, size));
		draw_rings(&sample, i, header->centres[i].radii);
	}
	lsh_free(sample.centres);
	lsh_free(sample.squares);
	return header;
}
