/* The code of a dense vector in an index. README.md beside this file explains it. */
#ifndef LSH_SKETCH_DENSE_CODE_H
#define LSH_SKETCH_DENSE_CODE_H

#include "sketch/dense/model.h"
#include "sketch/hash/projection.h"

/* More than the relative error of any sum here, which single precision causes. */
#define LSH_DENSE_ROUNDING 2e-5

/*
 * These end a head and a tail, and need not be aligned there. The square of the row's distance
 * from a query is about |query - centre|^2 + offset - scale * <query - mean, code>.
 */
typedef struct LshDenseFactors
{
	float offset;
	float scale;
	float error; /* the length of the difference between the scaled code and the residual */
} LshDenseFactors;

typedef struct LshDenseGeometry
{
	int signs;  /* the first coordinates, of which the head has one bit each */
	int levels; /* those of which the tail has four bits */
	int head_bytes;
	int tail_bytes;
} LshDenseGeometry;

#define LSH_DENSE_MIN_HEAD_BYTES (32 + sizeof(LshDenseFactors))
#define LSH_DENSE_MAX_HEAD_BYTES (128 + sizeof(LshDenseFactors))

/* A row's sign bitmap is a copy of the start of its head, which lies in a column of its own. */
#define LSH_DENSE_BITMAP_BYTES 16

extern LshDenseGeometry lsh_dense_geometry(int dimensions);

/* Writes the head and the tail of a dense vector that is not zero, and returns its cell. */
extern int lsh_dense_encode(const LshDenseModel *model, uint64_t seed,
							const LshProjectionInput *vector, uint8_t *head, uint8_t *tail);

#endif
