/* lsh_vector: a dense or sparse real vector, in single precision. */
#ifndef LSH_TYPES_VECTOR_H
#define LSH_TYPES_VECTOR_H

#include "types/value.h"

/* A vector's entries. They point into the value. */
typedef struct LshVectorView
{
	uint32 count;		/* entries: a dense vector's include its zeros */
	const uint64 *keys; /* ascending tokens; NULL if dense, where entry i is dimension i */
	const float *weights;
	double scale; /* a power of two: the value of entry i is weights[i] * scale */
	double norm;  /* Euclidean, of `weights` as they stand */
} LshVectorView;

extern LshVectorView lsh_vector_view(const LshValue *vector);

#endif
