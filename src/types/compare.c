/* Similarity, distance and size, for sets, vectors and signatures alike. */
#include "postgres.h"

#include "settings.h"
#include "types/compare.h"
#include "types/tokenizer.h"

static double
similarity_of_arguments(FunctionCallInfo fcinfo, LshMeasure measure)
{
	LshValue *a = PG_GETARG_LSH_VALUE(0);
	LshValue *b = PG_GETARG_LSH_VALUE(1);

	lsh_check_value_tokenizers(a, b);
	return lsh_value_similarity(a, b, measure, LSH_NO_FLOOR);
}

/* Whether the similarity of the call's first two arguments is at least the threshold. */
static bool
arguments_reach(FunctionCallInfo fcinfo, LshMeasure measure, double threshold)
{
	LshValue *a = PG_GETARG_LSH_VALUE(0);
	LshValue *b = PG_GETARG_LSH_VALUE(1);

	measure = lsh_resolve_measure(a->kind, measure);
	lsh_check_threshold(a->kind, measure, threshold);
	lsh_check_value_tokenizers(a, b);
	return lsh_value_similarity(a, b, measure, threshold) >= threshold;
}

PG_FUNCTION_INFO_V1(lsh_similarity);
Datum
lsh_similarity(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(similarity_of_arguments(fcinfo, lsh_parse_measure(PG_GETARG_TEXT_PP(2))));
}

/* The optional recall is for an index or a join to read: this test is exact. */
PG_FUNCTION_INFO_V1(lsh_similar);
Datum
lsh_similar(PG_FUNCTION_ARGS)
{
	if (PG_NARGS() > 4)
		lsh_check_recall(PG_GETARG_FLOAT8(4));
	PG_RETURN_BOOL(
		arguments_reach(fcinfo, lsh_parse_measure(PG_GETARG_TEXT_PP(3)), PG_GETARG_FLOAT8(2)));
}

PG_FUNCTION_INFO_V1(lsh_similar_op);
Datum
lsh_similar_op(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(arguments_reach(fcinfo, LSH_MEASURE_DEFAULT, lsh_threshold));
}

PG_FUNCTION_INFO_V1(lsh_distance);
Datum
lsh_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(1 - similarity_of_arguments(fcinfo, LSH_MEASURE_DEFAULT));
}

PG_FUNCTION_INFO_V1(lsh_cosine_distance);
Datum
lsh_cosine_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(1 - similarity_of_arguments(fcinfo, LSH_MEASURE_COSINE));
}

PG_FUNCTION_INFO_V1(lsh_size);
Datum
lsh_size(PG_FUNCTION_ARGS)
{
	uint32 size = lsh_value_size(PG_GETARG_LSH_VALUE(0));

	PG_RETURN_INT32(Min(size, PG_INT32_MAX));
}
