/* Band keys that tell which shards may hold a row's matches. */
#include "postgres.h"

#include "access/htup_details.h"

#include "family/bands.h"
#include "join/generator/tables.h"
#include "settings.h"
#include "util/record.h"

/* Each band sends a key a row over the network. */
#define MAX_BANDS 40

/* Shorter keys than this are shared with nearly every shard, and so save nothing. */
#define MIN_KEY_HASHES 2

PG_FUNCTION_INFO_V1(lsh_shard_recall);
PG_FUNCTION_INFO_V1(lsh_shard_bands);
PG_FUNCTION_INFO_V1(lsh_shard_keys);

/* The task of hashing such a value, for the measure in the call's second argument. */
static LshTask
task_of_arguments(FunctionCallInfo fcinfo, const LshValue *value)
{
	LshMeasure measure = lsh_resolve_measure(value->kind, lsh_parse_measure(PG_GETARG_TEXT_PP(1)));
	LshTask task = {.scheme = {.shape = lsh_value_shape(value), .measure = measure}};

	task.family = lsh_scheme_family(&task.scheme);
	return task;
}

/*
 * The least native similarity of a match of any sizes. Jaccard has it at equal sizes, cosine at the
 * most unequal that can match, and containment has none.
 */
static double
native_floor(const LshScheme *scheme, double threshold)
{
	double small = threshold * threshold * (1 + LSH_ROUNDING_MARGIN / 2);

	if (scheme->measure == LSH_MEASURE_CONTAINMENT || threshold <= 0)
		return 0;
	return Min(lsh_native_threshold(scheme, scheme->measure, threshold, 1, 1),
			   lsh_native_threshold(scheme, scheme->measure, threshold, small, 1));
}

/* The recall of a call on the coordinator. current_setting() would round it. */
Datum
lsh_shard_recall(PG_FUNCTION_ARGS)
{
	double recall = PG_ARGISNULL(0) ? lsh_recall : PG_GETARG_FLOAT8(0);

	lsh_check_recall(recall);
	PG_RETURN_FLOAT8(recall);
}

/* The longest keys that keep the recall. Both k and l are 0 if there are none. */
Datum
lsh_shard_bands(PG_FUNCTION_ARGS)
{
	LshTask task = task_of_arguments(fcinfo, PG_GETARG_LSH_VALUE(0));
	double threshold = PG_GETARG_FLOAT8(2);
	double recall = PG_GETARG_FLOAT8(3);
	Datum result[2] = {0};
	double native;

	lsh_check_threshold(task.scheme.shape.kind, task.scheme.measure, threshold);
	lsh_check_recall(recall);
	task.options.recall = recall;
	native = native_floor(&task.scheme, threshold);
	for (int k = MIN_KEY_HASHES; k <= LSH_MAX_K && native > 0 && recall < 1; k++)
	{
		/* As in the pruner, rounding may set the hashes of parallel vectors slightly apart. */
		int l = lsh_tables_for(&task, k, MAX_BANDS, Min(native, 1 - 1e-6));

		if (l == 0)
			break;
		result[0] = Int32GetDatum(k);
		result[1] = Int32GetDatum(l);
	}
	PG_RETURN_DATUM(
		HeapTupleGetDatum(heap_form_tuple(lsh_result_descriptor(fcinfo), result, (bool[2]){0})));
}

Datum
lsh_shard_keys(PG_FUNCTION_ARGS)
{
	const LshValue *value = PG_GETARG_LSH_VALUE(0);
	LshTask task = task_of_arguments(fcinfo, value);
	int k = PG_GETARG_INT32(2);
	int l = PG_GETARG_INT32(3);
	uint32 hashes[LSH_MAX_K * MAX_BANDS];
	LshScheme scheme;

	if (k < 1 || k > LSH_MAX_K || l < 1 || l > MAX_BANDS)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("k must be from 1 to %d, and l from 1 to %d", LSH_MAX_K, MAX_BANDS)));
	if (lsh_value_size(value) == 0)
		PG_RETURN_NULL();

	scheme = lsh_key_scheme(&task, k, l);
	lsh_scheme_encode(&scheme, value, hashes, NULL);
	for (int i = 0; i < scheme.k * scheme.l; i++)
		hashes[i] &= PG_UINT32_MAX >> (32 - scheme.key_bits);
	PG_RETURN_ARRAYTYPE_P(lsh_band_keys(&scheme.shape, hashes, scheme.k, scheme.l));
}
