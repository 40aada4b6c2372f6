/* A vector as weighted MinHash takes it. */
#ifndef LSH_SKETCH_HASH_WEIGHTS_H
#define LSH_SKETCH_HASH_WEIGHTS_H

#include <stddef.h>
#include <stdint.h>

/* Entry i has the value weights[i] * 2^exponent. None is negative, and at least one is positive. */
typedef struct LshWeights
{
	size_t count;
	const uint64_t *keys; /* NULL if the key of entry i is i */
	const float *weights;
	int exponent;
} LshWeights;

#endif
