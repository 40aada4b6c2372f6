/* Scan keys as conditions, and the type lsh_query. */
#include "postgres.h"

#include "index/search/condition.h"
#include "settings.h"

/* A value of type lsh_query. It lives for one scan: the type has no input or output. */
typedef struct PackedQuery
{
	int32 vl_len_;
	int16 measure;
	bool reversed;
	double threshold;
	double recall; /* 0 for lsh.recall */
	LshValue value;
} PackedQuery;

static LshCondition
unpack_query(Datum datum)
{
	const PackedQuery *packed = (const PackedQuery *) PG_DETOAST_DATUM(datum);

	return (LshCondition){.value = &packed->value,
						  .measure = (LshMeasure) packed->measure,
						  .reversed = packed->reversed,
						  .threshold = packed->threshold,
						  .recall = packed->recall > 0 ? packed->recall : lsh_recall};
}

LshCondition
lsh_condition_from_key(const ScanKeyData *key, LshVerifierCache *cache)
{
	LshCondition query = {.threshold = LSH_NO_FLOOR, .recall = lsh_recall};

	if (key->sk_strategy == LSH_STRATEGY_QUERY)
		return unpack_query(key->sk_argument);

	query.value = lsh_value_from_datum(key->sk_argument);
	query.measure = lsh_resolve_measure(
		query.value->kind, key->sk_strategy == LSH_STRATEGY_COSINE_DISTANCE ? LSH_MEASURE_COSINE
																			: LSH_MEASURE_DEFAULT);
	if (key->sk_strategy == LSH_STRATEGY_SIMILAR)
	{
		lsh_check_threshold(query.value->kind, query.measure, lsh_threshold);
		query.threshold = lsh_threshold;
	}
	else if (key->sk_strategy == LSH_STRATEGY_VERIFY)
	{
		LshVerifyOptions options = lsh_verify_settings();

		query.verifier = lsh_cached_verifier(cache, (const LshSignature *) query.value, &options);
		query.threshold = lsh_verifier_floor(query.verifier);
	}
	return query;
}

double
lsh_condition_similarity(const LshCondition *query, const LshValue *row)
{
	return query->reversed
			   ? lsh_value_similarity(query->value, row, query->measure, query->threshold)
			   : lsh_value_similarity(row, query->value, query->measure, query->threshold);
}

bool
lsh_condition_passes(const LshCondition *query, const LshValue *row)
{
	if (query->verifier != NULL)
		return lsh_verifier_keeps(query->verifier, (const LshSignature *) row,
								  (const LshSignature *) query->value, NULL);
	return lsh_condition_similarity(query, row) >= query->threshold;
}

/* lsh_query(reversed, value, threshold, measure [, recall]) */
PG_FUNCTION_INFO_V1(lsh_query);
Datum
lsh_query(PG_FUNCTION_ARGS)
{
	LshValue *value = PG_GETARG_LSH_VALUE(1);
	LshMeasure measure = lsh_resolve_measure(value->kind, lsh_parse_measure(PG_GETARG_TEXT_PP(3)));
	Size bytes = offsetof(PackedQuery, value) + VARSIZE(value);
	PackedQuery *packed = palloc0(bytes);

	SET_VARSIZE(packed, bytes);
	packed->measure = (int16) measure;
	packed->reversed = PG_GETARG_BOOL(0);
	packed->threshold = PG_GETARG_FLOAT8(2);
	lsh_check_threshold(value->kind, measure, packed->threshold);
	if (PG_NARGS() > 4)
	{
		packed->recall = PG_GETARG_FLOAT8(4);
		lsh_check_recall(packed->recall);
	}
	memcpy((char *) packed + offsetof(PackedQuery, value), value, VARSIZE(value));
	PG_RETURN_POINTER(packed);
}

PG_FUNCTION_INFO_V1(lsh_matches);
Datum
lsh_matches(PG_FUNCTION_ARGS)
{
	LshCondition query = unpack_query(PG_GETARG_DATUM(1));

	PG_RETURN_BOOL(lsh_condition_passes(&query, PG_GETARG_LSH_VALUE(0)));
}

/* Both the input and the output function. */
PG_FUNCTION_INFO_V1(lsh_query_io);
Datum
lsh_query_io(PG_FUNCTION_ARGS)
{
	ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("type lsh_query is internal to the lsh index"),
					errhint("Write the condition with lsh_similar().")));
}
