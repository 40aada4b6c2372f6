/*
 * The grid code of a dense vector: its direction is rotated at random, and each coordinate is
 * rounded to a grid and kept modulo 256.
 *
 * The grid is as fine as the threshold needs. Under LSH_METRIC_SQUARES, the distance of two codes
 * follows the difference of their vectors, and not where they lie. So whatever the vectors have in
 * common cancels, as if each group of them had been centred on its mean. A sign of a projection, by
 * contrast, says next to nothing about two vectors of a narrow cone.
 */
#ifndef LSH_SKETCH_GRID_H
#define LSH_SKETCH_GRID_H

#include "sketch/columns.h"
#include "sketch/hash/projection.h"

typedef struct LshGrid
{
	size_t size;  /* coordinates of a rotated vector */
	double scale; /* lines of the grid in a length of 1 */
	float *offsets;
	float *work;
} LshGrid;

/* The bytes of a code that has every coordinate. */
extern size_t lsh_grid_size(int dimensions);

/* The grid for a threshold on the cosine. Its arrays are in lsh_alloc() memory. */
extern LshGrid lsh_grid_create(int dimensions, double threshold);

/* Writes the first `steps` steps of the code of a vector that is not zero. */
extern void lsh_grid_encode(const LshGrid *grid, const LshProjectionInput *vector, int steps,
							uint8_t *code);

/*
 * A limit for each step. Two vectors that reach the threshold pass one of them with a chance of at
 * most `budget`, which may be 0.
 */
extern void lsh_grid_limits(const LshGrid *grid, int steps, double budget, uint32_t *limits);

#endif
