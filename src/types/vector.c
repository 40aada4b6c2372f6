/* The stored form of lsh_vector. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "sketch/dot.h"
#include "types/vector.h"

/* Exponents of the largest weight at which a vector is stored unscaled. */
#define LEAST_PLAIN_EXPONENT (-64)
#define MOST_PLAIN_EXPONENT (FLT_MAX_EXP - 1)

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

static double
largest_magnitude(const double *values, uint32 count)
{
	uint64 most = 0;
	double largest;

	/* Without their signs, doubles order as their bits do, with infinity and NaN last. */
	for (uint32 i = 0; i < count; i++)
	{
		uint64 bits;

		memcpy(&bits, &values[i], sizeof(bits));
		most = Max(most, bits << 1);
	}
	most >>= 1;
	memcpy(&largest, &most, sizeof(largest));
	if (!isfinite(largest))
		ereport(ERROR,
				(errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				 errmsg("a vector's weight cannot be %s", isnan(largest) ? "NaN" : "infinite")));
	return largest;
}

/* It depends only on the largest weight as rounded, so that storing a vector again keeps it. */
static int
choose_exponent(double largest)
{
	int exponent;

	if ((float) frexp(largest, &exponent) < 1)
		exponent--;
	if (exponent >= LEAST_PLAIN_EXPONENT && exponent <= MOST_PLAIN_EXPONENT)
		return 0;
	return Min(exponent, DBL_MAX_EXP - 1);
}

static void
round_weights(const double *values, uint32 count, int exponent, float *weights)
{
	/* Just under DBL_MAX, rounding up would give a value that no double holds. */
	const float most = 2 - FLT_EPSILON;

	/* Adding 0 turns -0 into 0. */
	if (exponent == 0)
		for (uint32 i = 0; i < count; i++)
			weights[i] = (float) values[i] + 0.0F;
	else
		for (uint32 i = 0; i < count; i++)
			weights[i] = fmaxf(-most, fminf(most, (float) ldexp(values[i], -exponent))) + 0.0F;
}

LshValue *
lsh_vector_create(const uint64 *keys, const double *values, uint32 count)
{
	Size entry_bytes = sizeof(float) + (keys != NULL ? sizeof(uint64) : 0);
	LshVector *vector;
	float *weights;
	uint32 size = 0;
	bool negative = false;

	lsh_check_vector_length(count, keys != NULL);
	vector = lsh_value_create(LSH_KIND_VECTOR, offsetof(LshVector, keys) + count * entry_bytes);
	vector->exponent = choose_exponent(largest_magnitude(values, count));
	weights = (float *) (vector->keys + (keys != NULL ? count : 0));
	round_weights(values, count, vector->exponent, weights);

	for (uint32 i = 0; i < count; i++)
	{
		uint32 bits;

		memcpy(&bits, &weights[i], sizeof(bits));
		size += bits != 0;
		negative |= bits >> 31;
	}
	vector->size = size;
	vector->header.flags =
		(keys != NULL ? LSH_VECTOR_SPARSE : 0) | (negative ? LSH_VECTOR_NEGATIVE : 0);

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
