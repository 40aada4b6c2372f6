/* lsh_clusters and lsh_clusters_as. */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "join/sql/linkage.h"
#include "join/sql/load.h"
#include "join/sql/ordered_rows.h"
#include "settings.h"

/* Rows that must be numbered first take this fraction of the memory, and the engine the rest. */
#define MEMORY_DIVISOR 4

/* Counted from `source`, which lsh_clusters_as has one place later. NULL is an option's default. */
enum
{
	ARG_SOURCE,
	ARG_THRESHOLD,
	ARG_LINKAGE,
	ARG_MEASURE,
	ARG_RECALL,
	ARG_COUNT
};

static LshMeasure
parse_symmetric_measure(const text *argument)
{
	LshMeasure measure = lsh_parse_measure(argument);

	if (measure == LSH_MEASURE_CONTAINMENT)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("cannot cluster by containment"),
				 errdetail("One value can lie within another that is not like it."),
				 errhint("Use 'jaccard' or 'cosine', or call lsh_pairs.")));
	return measure;
}

/* Whether the engine can take the source's ids as ranks, and its group keys as groups. */
static bool
is_ranked(const LshSource *source)
{
	return source->id.type == INT8OID && !source->ordered && !lsh_source_packs_group(source);
}

static void
add_rows(LshJoin *join, const LshOrderedRows *rows)
{
	LshStoreReader reader = lsh_ordered_rows_reader(rows);

	for (int64 number = 0; number < rows->count; number++)
	{
		LshOrderedRow row = lsh_ordered_rows_get(rows, &reader, number);

		lsh_join_add(join, LSH_LEFT, row.value, row.group, &number, sizeof(number));
	}
	lsh_store_reader_close(&reader);
}

/* Ranks are the numbers of `rows`, or if that is NULL, the ids themselves. */
static void
return_rows(const ReturnSetInfo *result, LshJoin *join, const LshOrderedRows *rows)
{
	LshStoreReader readers[2] = {0};
	const LshAssignment *assignment;

	for (int i = 0; rows != NULL && i < 2; i++)
		readers[i] = lsh_ordered_rows_reader(rows);
	while ((assignment = lsh_join_next_assignment(join)) != NULL)
	{
		int64 ranks[] = {assignment->row, assignment->cluster};
		Datum values[3] = {[2] = Float8GetDatum(assignment->similarity)};
		bool is_null[3] = {[2] = isnan(assignment->similarity)};

		for (int i = 0; i < 2; i++)
			values[i] = rows != NULL ? lsh_ordered_rows_get(rows, &readers[i], ranks[i]).id
									 : Int64GetDatum(ranks[i]);
		tuplestore_putvalues(result->setResult, result->setDesc, values, is_null);
	}
	for (int i = 0; i < 2; i++)
		lsh_store_reader_close(&readers[i]);
}

PG_FUNCTION_INFO_V1(lsh_clusters);
Datum
lsh_clusters(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	const NullableDatum *args = fcinfo->args + PG_NARGS() - ARG_COUNT;
	Size share = get_hash_memory_limit() / MEMORY_DIVISOR;
	LshJoinOptions options = {.goal = LSH_GOAL_CENTER, .parallel = true};
	LshOrderedRows *rows = NULL;
	LshSource *source;
	LshJoin *join;

	if (args[ARG_SOURCE].isnull || args[ARG_THRESHOLD].isnull)
		ereport(ERROR,
				(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				 errmsg("%s must not be NULL", args[ARG_SOURCE].isnull ? "source" : "threshold")));
	options.threshold = DatumGetFloat8(args[ARG_THRESHOLD].value);
	options.recall = args[ARG_RECALL].isnull ? lsh_recall : DatumGetFloat8(args[ARG_RECALL].value);
	if (!args[ARG_MEASURE].isnull)
		options.measure = parse_symmetric_measure(DatumGetTextPP(args[ARG_MEASURE].value));
	if (!args[ARG_LINKAGE].isnull)
		options.goal = lsh_parse_linkage(DatumGetTextPP(args[ARG_LINKAGE].value));

	InitMaterializedSRF(fcinfo, 0);
	source = lsh_source_open("source", DatumGetTextPP(args[ARG_SOURCE].value),
							 TupleDescAttr(result->setDesc, 0)->atttypid, fcinfo->flinfo->fn_oid);
	options.kind = source->kind;
	options.memory = get_hash_memory_limit() - (is_ranked(source) ? 0 : share);
	join = lsh_join_create(&options);
	if (is_ranked(source))
		lsh_source_load(source, join, LSH_LEFT);
	else
	{
		rows = lsh_ordered_rows_create(source, share);
		add_rows(join, rows);
	}
	lsh_join_start(join);
	return_rows(result, join, rows);
	lsh_join_end(join);
	if (rows != NULL)
		lsh_ordered_rows_free(rows);
	return (Datum) 0;
}
