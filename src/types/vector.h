/* lsh_vector: a dense or sparse real vector, in single precision. */
#ifndef LSH_TYPES_VECTOR_H
#define LSH_TYPES_VECTOR_H

#include "utils/array.h"

#include "types/value.h"

#define LSH_VECTOR_VERSION 1

#define LSH_MAX_DIMENSIONS 16384
#define LSH_MAX_SPARSE_ENTRIES (1 << 24)

/* LshValue.flags */
#define LSH_VECTOR_SPARSE 1
#define LSH_VECTOR_NEGATIVE 2 /* some weight is negative */

/*
 * A value has one form in bytes: no weight is -0, a sparse vector has no zeros, and `exponent` is
 * 0 if the largest magnitude is 0 or in [2^-64, 2^128), or else puts that weight in [1, 2).
 */
typedef struct LshVector
{
	LshValue header;
	uint32 size; /* non-zero weights */
	int32 exponent;
	double squares; /* the weights' dot product with themselves */

	/* Then, if sparse, `size` keys. Then the weights. */
	uint64 keys[FLEXIBLE_ARRAY_MEMBER];
} LshVector;

/* A vector's entries. They point into the value. */
typedef struct LshVectorView
{
	uint32 count;         /* entries: a dense vector's include its zeros */
	const uint64 *keys;   /* ascending tokens; NULL if dense, where entry i is dimension i */
	const float *weights; /* of any finite size: widen them before adding or multiplying */
	double scale;         /* a power of two: the value of entry i is weights[i] * scale */
	double norm;          /* Euclidean, of `weights` as they stand */
} LshVectorView;

extern LshVectorView lsh_vector_view(const LshValue *vector);

/* LshKind.size, .shape, .refuse and .similarity of vectors. */
extern uint32 lsh_vector_size(const LshValue *value);
extern void lsh_vector_shape(const LshValue *value, LshShape *shape);
extern void lsh_vector_refuse(const LshShape *left, const LshShape *right);
extern double lsh_vector_similarity(const LshValue *a, const LshValue *b, LshMeasure measure,
									double floor);

/* Refuses more entries than a vector of that form may have, stating the limit. */
extern void lsh_check_vector_length(int64 count, bool sparse);

/* The vector nearest to these values, which it checks. `keys` ascend, or are NULL if dense. */
extern LshValue *lsh_vector_create(const uint64 *keys, const double *values, uint32 count);

/* to_lsh_vector(array). The elements may be of any type that lsh_vector_support() lets through. */
extern LshValue *lsh_vector_from_array(ArrayType *array);

/* Refuses a vector that has a negative weight, for which weighted Jaccard is not defined. */
extern void lsh_check_nonnegative(const LshValue *vector);

#endif
