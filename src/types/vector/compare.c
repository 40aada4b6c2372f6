/* Exact comparison of vectors. */
#include "postgres.h"

#include <math.h>

#include "utils/float.h"

#include "sketch/dot.h"
#include "types/tokenizer.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(lsh_vector_euclidean);

/* A walk over the dimensions of either of two non-empty vectors of one shape. */
typedef struct Pairing
{
	LshVectorView a;
	LshVectorView b;
	uint32 a_next;
	uint32 b_next;
	double unit; /* of the weights that it yields: the larger scale */
	double a_factor;
	double b_factor;
} Pairing;

static Pairing
start_pairing(const LshValue *a, const LshValue *b)
{
	Pairing pairing = {.a = lsh_vector_view(a), .b = lsh_vector_view(b)};

	pairing.unit = Max(pairing.a.scale, pairing.b.scale);
	pairing.a_factor = pairing.a.scale / pairing.unit;
	pairing.b_factor = pairing.b.scale / pairing.unit;
	return pairing;
}

/* Gives both vectors' weights in the next dimension. False after the last. */
static inline bool
next_pair(Pairing *pairing, double *x, double *y)
{
	bool in_a = pairing->a_next < pairing->a.count;
	bool in_b = pairing->b_next < pairing->b.count;

	if (in_a && in_b && pairing->a.keys != NULL)
	{
		in_a = pairing->a.keys[pairing->a_next] <= pairing->b.keys[pairing->b_next];
		in_b = pairing->b.keys[pairing->b_next] <= pairing->a.keys[pairing->a_next];
	}
	*x = in_a ? pairing->a.weights[pairing->a_next++] * pairing->a_factor : 0;
	*y = in_b ? pairing->b.weights[pairing->b_next++] * pairing->b_factor : 0;
	return in_a || in_b;
}

static double
weighted_jaccard(const LshValue *a, const LshValue *b)
{
	Pairing pairing = start_pairing(a, b);
	double least = 0;
	double most = 0;
	double x;
	double y;

	lsh_check_nonnegative(a);
	lsh_check_nonnegative(b);
	while (next_pair(&pairing, &x, &y))
	{
		least += Min(x, y);
		most += Max(x, y);
	}
	return least / most;
}

static double
cosine(const LshValue *a, const LshValue *b)
{
	LshVectorView x = lsh_vector_view(a);
	LshVectorView y = lsh_vector_view(b);
	double dot = x.keys != NULL
					 ? lsh_sparse_dot(x.keys, x.weights, x.count, y.keys, y.weights, y.count)
					 : lsh_dot(x.weights, y.weights, x.count);

	/* One root of the product: sqrt(s * s) is exactly s, so equal vectors give exactly 1. */
	double value = dot / sqrt(((const LshVector *) a)->squares * ((const LshVector *) b)->squares);

	return Max(-1, Min(1, value));
}

double
lsh_vector_similarity(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	return measure == LSH_MEASURE_COSINE ? cosine(a, b) : weighted_jaccard(a, b);
}

uint32
lsh_vector_size(const LshValue *value)
{
	return ((const LshVector *) value)->size;
}

void
lsh_vector_shape(const LshValue *value, LshShape *shape)
{
	if (!(value->flags & LSH_VECTOR_SPARSE))
		shape->dimensions = lsh_vector_view(value).count;
}

static const char *
describe(const LshShape *shape)
{
	if (shape->dimensions == 0)
		return "is sparse";
	return psprintf("has %d dimension%s", shape->dimensions, shape->dimensions == 1 ? "" : "s");
}

void
lsh_vector_refuse(const LshShape *left, const LshShape *right)
{
	bool mixed = left->dimensions == 0 || right->dimensions == 0;

	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					mixed ? errmsg("cannot compare a dense vector with a sparse one")
						  : errmsg("cannot compare vectors of different lengths"),
					errdetail("The left %s, the right %s.", describe(left), describe(right)),
					mixed ? errhint("Make both sides with the same form of to_lsh_vector().") : 0));
}

Datum
lsh_vector_euclidean(PG_FUNCTION_ARGS)
{
	const LshValue *a = PG_GETARG_LSH_VALUE(0);
	const LshValue *b = PG_GETARG_LSH_VALUE(1);
	Pairing pairing;
	double squares = 0;
	double x;
	double y;

	lsh_check_comparable(a, b);
	lsh_check_value_tokenizers(a, b);
	if (lsh_vector_size(a) == 0 || lsh_vector_size(b) == 0)
	{
		LshVectorView other = lsh_vector_view(lsh_vector_size(a) == 0 ? b : a);

		PG_RETURN_FLOAT8(float8_mul(other.norm, other.scale));
	}

	pairing = start_pairing(a, b);
	while (next_pair(&pairing, &x, &y))
		squares += (x - y) * (x - y);
	PG_RETURN_FLOAT8(float8_mul(sqrt(squares), pairing.unit));
}
