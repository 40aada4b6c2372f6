/*
 * The model of an index on dense vectors: where its rows lay when it was built. README.md beside
 * this file defines the terms. A model decides how much a search prunes, and never what it finds.
 */
#ifndef LSH_SKETCH_DENSE_MODEL_H
#define LSH_SKETCH_DENSE_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LSH_DENSE_MODEL_VERSION 1

#define LSH_DENSE_MAX_DIMENSIONS 16384
#define LSH_DENSE_MAX_CENTRES 64

/* The rows of a centre fall in rings, by their distance from it. The last ring has no end. */
#define LSH_DENSE_RINGS 4
#define LSH_DENSE_MAX_CELLS (LSH_DENSE_MAX_CENTRES * LSH_DENSE_RINGS)

typedef struct LshDenseCentre
{
	float radii[LSH_DENSE_RINGS - 1]; /* where each ring ends, in ascending order */
	float length;                     /* its distance from the mean */
} LshDenseCentre;

/* As it is stored. The mean follows, and then each centre less the mean, in rotated coordinates. */
typedef struct LshDenseModelHeader
{
	uint32_t version;
	int32_t dimensions;
	int32_t centre_count;
	uint32_t reserved[13];
	LshDenseCentre centres[LSH_DENSE_MAX_CENTRES];
} LshDenseModelHeader;

/* A model in use. It points into the stored one. */
typedef struct LshDenseModel
{
	size_t size; /* coordinates of a point */
	int centre_count;
	const LshDenseCentre *centres;
	const float *mean;
	const float *points; /* of the centres, less the mean */
} LshDenseModel;

/* The number of coordinates that a vector has after its rotation. */
extern size_t lsh_dense_size(int dimensions);

/* Whether these bytes are a whole model of this version. */
extern bool lsh_dense_model_is_valid(const void *stored, size_t bytes);

/*
 * The model for vectors of a length. If `stored` is NULL or was made for another length, its only
 * centre is the origin.
 */
extern LshDenseModel lsh_dense_model(const void *stored, int dimensions);

/* The centre that is nearest to a point less the mean, and the square of its distance. */
extern int lsh_dense_nearest_centre(const LshDenseModel *model, const float *point, float *squared);

/* The number of points that are enough to learn from. */
extern int lsh_dense_sample_size(int dimensions);

/* Learns a model from one or more points, which it overwrites. It is in lsh_alloc() memory. */
extern void *lsh_dense_learn(float *points, int count, int dimensions, size_t *bytes);

#endif
