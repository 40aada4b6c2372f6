/* Scan keys as conditions, and the type lsh_query. */
#include "postgres.h"

#include "index/search/condition.h"
#include "planner/clause.h"

/* A value of type lsh_query. It lives for one scan: the type has no input or output. */
typedef struct PackedQuery
{
	int32 vl_len_;
	int16 measure;
	bool reversed;
	uint8 flags;
	double threshold;
	double recall;
	LshValue value;
} PackedQuery;

/* Fills in what the flags leave to the settings. Without a cache, it makes no verifier. */
static LshCondition
with_settings(LshCondition query, LshVerifierCache *cache)
{
	if (query.flags & LSH_QUERY_SET_RECALL)
		query.recall = Max(query.recall, lsh_recall);
	if ((query.flags & LSH_QUERY_BAYES) && cache != NULL && query.value->kind >= LSH_KIND_MINHASH)
	{
		LshVerifyOptions options = lsh_verify_settings();

		query.verifier = lsh_cached_verifier(cache, (const LshSignature *) query.value, &options);
		query.threshold = lsh_verifier_floor(query.verifier);
	}
	else if (query.flags & LSH_QUERY_SET_THRESHOLD)
	{
		lsh_check_threshold(query.value->kind, query.measure, lsh_threshold);
		query.threshold = lsh_threshold;
	}
	return query;
}

static LshCondition
unpack_query(Datum datum, LshVerifierCache *cache)
{
	const PackedQuery *packed = (const PackedQuery *) PG_DETOAST_DATUM(datum);

	return with_settings((LshCondition){.value = &packed->value,
										.measure = (LshMeasure) packed->measure,
										.reversed = packed->reversed,
										.threshold = packed->threshold,
										.recall = packed->recall,
										.flags = packed->flags},
						 cache);
}

LshCondition
lsh_condition_from_key(const ScanKeyData *key, LshVerifierCache *cache)
{
	LshCondition query = {.threshold = LSH_NO_FLOOR, .flags = LSH_QUERY_SET_RECALL};

	if (key->sk_strategy == LSH_STRATEGY_QUERY)
		return unpack_query(key->sk_argument, cache);
	if (key->sk_strategy == LSH_STRATEGY_QUERY_ORDER)
	{
		query = unpack_query(key->sk_argument, NULL);
		query.threshold = LSH_NO_FLOOR;
		return query;
	}

	query.value = lsh_value_from_datum(key->sk_argument);
	query.measure = lsh_resolve_measure(
		query.value->kind, key->sk_strategy == LSH_STRATEGY_COSINE_DISTANCE ? LSH_MEASURE_COSINE
																			: LSH_MEASURE_DEFAULT);
	if (key->sk_strategy == LSH_STRATEGY_SIMILAR)
		query.flags |= LSH_QUERY_SET_THRESHOLD;
	else if (key->sk_strategy == LSH_STRATEGY_VERIFY)
		query.flags |= LSH_QUERY_BAYES;
	return with_settings(query, cache);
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
	if (query->flags & LSH_QUERY_LOSSY)
		return true;
	if (query->verifier != NULL)
		return lsh_verifier_keeps(query->verifier, (const LshSignature *) row,
								  (const LshSignature *) query->value, NULL);
	return lsh_condition_similarity(query, row) >= query->threshold;
}

LshProbeMode
lsh_condition_probe_mode(const LshCondition *query)
{
	if (lsh_probe_mode == LSH_PROBE_TABLES && (query->flags & LSH_QUERY_SCORE))
		return LSH_PROBE_AUTO;
	return (LshProbeMode) lsh_probe_mode;
}

/* lsh_query(reversed, value, threshold, measure [, recall [, flags]]) */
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
	packed->recall = PG_NARGS() > 4 ? PG_GETARG_FLOAT8(4) : 0;
	packed->flags = PG_NARGS() > 4 ? 0 : LSH_QUERY_SET_RECALL;
	if (PG_NARGS() > 5)
		packed->flags = (uint8) PG_GETARG_INT32(5);

	if (packed->flags & LSH_QUERY_SCORE)
		packed->threshold = lsh_score_threshold(value->kind, measure, packed->threshold);
	lsh_check_threshold(value->kind, measure, packed->threshold);
	if (packed->recall != 0 || !(packed->flags & LSH_QUERY_SET_RECALL))
		lsh_check_recall(packed->recall);
	memcpy((char *) packed + offsetof(PackedQuery, value), value, VARSIZE(value));
	PG_RETURN_POINTER(packed);
}

/* value @~ query, which the executor calls to recheck a row. */
PG_FUNCTION_INFO_V1(lsh_matches);
Datum
lsh_matches(PG_FUNCTION_ARGS)
{
	LshCondition query = unpack_query(PG_GETARG_DATUM(1), NULL);

	PG_RETURN_BOOL(lsh_condition_passes(&query, PG_GETARG_LSH_VALUE(0)));
}

/* value <@~> query: the negated similarity, since 1 - similarity could round two to one. */
PG_FUNCTION_INFO_V1(lsh_query_order);
Datum
lsh_query_order(PG_FUNCTION_ARGS)
{
	LshCondition query = unpack_query(PG_GETARG_DATUM(1), NULL);

	query.threshold = LSH_NO_FLOOR;
	PG_RETURN_FLOAT8(-lsh_condition_similarity(&query, PG_GETARG_LSH_VALUE(0)));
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
