/* lsh_nearest and lsh_nearest_as. */
#include "postgres.h"

#include "executor/nodeHash.h"
#include "funcapi.h"
#include "miscadmin.h"

#include "join/nearest/search.h"
#include "settings.h"

PG_FUNCTION_INFO_V1(lsh_nearest);

/* The arguments of lsh_nearest; lsh_nearest_as has one more before them. */
enum
{
	ARG_SOURCE,
	ARG_K,
	ARG_AGAINST,
	ARG_THRESHOLD,
	ARG_MEASURE,
	ARG_RECALL,
	ARG_COUNT
};

typedef struct Output
{
	LshTopkRows *rows;
	int64 k;
	const ReturnSetInfo *result;
} Output;

/* NULL stands for an option's default. */
static LshTopkOptions
parse_options(const NullableDatum *args)
{
	LshTopkOptions options = {
		.k = DatumGetInt32(args[ARG_K].value),
		.threshold = LSH_NO_FLOOR,
		.recall = args[ARG_RECALL].isnull ? lsh_recall : DatumGetFloat8(args[ARG_RECALL].value),
		.check_threshold = !args[ARG_THRESHOLD].isnull,
		.memory = get_hash_memory_limit()};

	if (args[ARG_SOURCE].isnull || args[ARG_K].isnull)
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("%s must not be NULL", args[ARG_SOURCE].isnull ? "source" : "k")));
	if (options.k < 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("k must be at least 1, not %d", (int) options.k)));
	if (!args[ARG_MEASURE].isnull)
		options.measure = lsh_parse_measure(DatumGetTextPP(args[ARG_MEASURE].value));
	if (options.check_threshold)
		options.threshold = DatumGetFloat8(args[ARG_THRESHOLD].value);
	return options;
}

/* Returns a row's neighbours, leaving out the row itself. */
static void
store_list(int64 row, const LshNeighborList *list, void *argument)
{
	const Output *output = argument;
	int32 rank = 0;

	for (int64 i = 0; i < list->count && rank < output->k; i++)
	{
		Datum values[4];
		bool nulls[4] = {false};

		CHECK_FOR_INTERRUPTS();
		if (list->neighbors[i].row == row)
			continue;
		lsh_topk_ids(output->rows, row, list->neighbors[i].row, values);
		values[2] = Float8GetDatum(list->neighbors[i].similarity);
		values[3] = Int32GetDatum(++rank);
		tuplestore_putvalues(output->result->setResult, output->result->setDesc, values, nulls);
	}
}

Datum
lsh_nearest(PG_FUNCTION_ARGS)
{
	const NullableDatum *args = fcinfo->args + PG_NARGS() - ARG_COUNT;
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	LshTopkOptions options = parse_options(args);
	Output output = {.k = options.k, .result = result};
	Oid self = fcinfo->flinfo->fn_oid;
	LshSource *source;
	LshSource *against = NULL;
	Oid id_type;

	InitMaterializedSRF(fcinfo, 0);
	id_type = TupleDescAttr(result->setDesc, 0)->atttypid;
	source = lsh_source_open("source", DatumGetTextPP(args[ARG_SOURCE].value), id_type, self);
	if (!args[ARG_AGAINST].isnull)
		against =
			lsh_source_open("against", DatumGetTextPP(args[ARG_AGAINST].value), id_type, self);
	else
		options.k++; /* for the row itself */

	output.rows = lsh_topk_read(&options, source, against);
	lsh_topk_search(output.rows, store_list, &output);
	lsh_topk_rows_free(output.rows);
	return (Datum) 0;
}
