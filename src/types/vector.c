/* The stored form of lsh_vector. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "sketch/dot.h"
#include "types/vector.h"

/* A vector with a weight this large, and none past FLT_MAX, is stored unscaled. */
#define LEAST_PLAIN 0x1p-64F

LshVectorView
lsh_vector_view(const LshValue *vector)
{
	const LshVector *stored = (const LshVector *) vector;
	LshVectorView view = {.scale = stored->exponent == 0 ? 1 : ldexp(1, stored->exponent),
						  .norm = sqrt(stored->squares)};

	if (vector->flags & LSH_VECTOR_SPARSE)
	{
		view.count = stored->size;
		view.keys = stored->keys;
		view.weights = (const float *) (stored->keys + stored->size);
	}
	else
	{
		view.count = (VARSIZE(vector) - offsetof(LshVector, keys)) / sizeof(float);
		view.weights = (const float *) stored->keys;
	}
	return view;
}

void
lsh_check_vector_length(int64 count, bool sparse)
{
	if (sparse && count > LSH_MAX_SPARSE_ENTRIES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a sparse vector cannot have more than %d entries",
							   LSH_MAX_SPARSE_ENTRIES)));
	if (!sparse && count > LSH_MAX_DIMENSIONS)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("a dense vector cannot have more than %d dimensions", LSH_MAX_DIMENSIONS),
				 errhint("to_lsh_vector(keys, weights) makes a sparse vector.")));
}

void
lsh_check_nonnegative(const LshValue *vector)
{
	if (vector->flags & LSH_VECTOR_NEGATIVE)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("weighted Jaccard is not defined for negative weights"),
						errhint("Compare such vectors by cosine.")));
}

/* What one pass over the weights finds. */
typedef struct Census
{
	uint32 size;
	uint32 negative;
	uint32 plain; /* at least LEAST_PLAIN */
	uint32 finite;
} Census;

static Census
take_census(const float *weights, uint32 count)
{
	Census census = {0};

	for (Size i = 0; i < count; i++)
	{
		census.size += weights[i] != 0;
		census.negative += weights[i] < 0;
		census.plain += fabsf(weights[i]) >= LEAST_PLAIN;
		census.finite += fabsf(weights[i]) <= FLT_MAX;
	}
	return census;
}

/* Rounds values so that the largest lies in [1, 2), and returns the exponent that undoes it. */
static int
round_scaled(const double *values, uint32 count, float *weights)
{
	/* Just under DBL_MAX, rounding up would give a value that no double holds. */
	const float most = 2 - FLT_EPSILON;
	double largest = 0;
	int exponent;

	for (uint32 i = 0; i < count; i++)
	{
		if (!isfinite(values[i]))
			ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
							errmsg("a vector's weight cannot be %s",
								   isnan(values[i]) ? "NaN" : "infinite"),
							errhint("Replace NaN and infinite weights, or leave their rows out.")));
		largest = Max(largest, fabs(values[i]));
	}
	if (largest == 0)
		return 0;

	if ((float) frexp(largest, &exponent) < 1 || exponent == DBL_MAX_EXP)
		exponent--;
	for (uint32 i = 0; i < count; i++)
		weights[i] = fmaxf(-most, fminf(most, (float) ldexp(values[i], -exponent))) + 0.0F;
	return exponent;
}

LshValue *
lsh_vector_create(const uint64 *keys, const double *values, uint32 count)
{
	Size entry_bytes = sizeof(float) + (keys != NULL ? sizeof(uint64) : 0);
	LshVector *vector;
	float *weights;
	Census census;
	uint32 size;

	lsh_check_vector_length(count, keys != NULL);
	vector = lsh_value_create(LSH_KIND_VECTOR, offsetof(LshVector, keys) + count * entry_bytes);
	weights = (float *) (vector->keys + (keys != NULL ? count : 0));

	/* Adding 0 turns -0 into 0. */
	for (Size i = 0; i < count; i++)
		weights[i] = (float) values[i] + 0.0F;
	census = take_census(weights, count);
	if (census.plain == 0 || census.finite < count)
	{
		vector->exponent = round_scaled(values, count, weights);
		census = take_census(weights, count);
	}
	vector->size = size = census.size;
	vector->header.flags =
		(keys != NULL ? LSH_VECTOR_SPARSE : 0) | (census.negative > 0 ? LSH_VECTOR_NEGATIVE : 0);

	if (keys == NULL)
	{
		vector->squares = lsh_dot(weights, weights, count);
		return &vector->header;
	}

	for (uint32 from = 0, to = 0; from < count; from++)
		if (weights[from] != 0)
		{
			vector->keys[to] = keys[from];
			weights[to++] = weights[from];
		}
	weights = memmove(vector->keys + size, weights, size * sizeof(float));
	SET_VARSIZE(vector, offsetof(LshVector, keys) + size * entry_bytes);
	vector->squares = lsh_sparse_dot(vector->keys, weights, size, vector->keys, weights, size);
	return &vector->header;
}
