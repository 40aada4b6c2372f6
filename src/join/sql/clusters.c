/* lsh_clusters and lsh_clusters_as. */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "join/engine/engine.h"
#include "join/sql/linkage.h"
#include "join/sql/ordered_rows.h"
#include "settings.h"
#include "util/progress.h"

/* The rows and the linkage each take this fraction of the memory, and the engine the rest. */
#define MEMORY_DIVISOR 4

/* Counted from `source`, which lsh_clusters_as has one place later. A NULL option is its default.
 */
enum
{
	ARG_SOURCE,
	ARG_THRESHOLD,
	ARG_LINKAGE,
	ARG_MEASURE,
	ARG_RECALL,
	ARG_COUNT
};

static LshLinkageRule
parse_linkage(const text *argument)
{
	char *name = text_to_cstring(argument);

	if (pg_strcasecmp(name, "center") == 0)
		return LSH_LINKAGE_CENTER;
	if (pg_strcasecmp(name, "connected") == 0)
		return LSH_LINKAGE_CONNECTED;
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown linkage \"%s\"", name),
			 errhint("Use 'center' or 'connected'.")));
}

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

/* Rows go in by number, so the one that stands for its copies is the earliest of them. */
static void
add_rows(LshJoin *join, const LshOrderedRows *ordered)
{
	LshStoreReader reader = lsh_ordered_rows_reader(ordered);

	for (int64 number = 0; number < ordered->count; number++)
	{
		LshOrderedRow row = lsh_ordered_rows_get(ordered, &reader, number);

		CHECK_FOR_INTERRUPTS();
		if (row.value != NULL)
			lsh_join_add(join, LSH_LEFT, row.value, row.group, &number, sizeof(number));
	}
	lsh_store_reader_close(&reader);
}

static void
link_pairs(LshJoin *join, LshLinkage *linkage)
{
	LshPair pair;

	lsh_join_start(join);
	while (lsh_join_next(join, &pair))
	{
		int64 a = *(const int64 *) pair.a;
		int64 b = *(const int64 *) pair.b;

		if (pair.copy)
			lsh_linkage_add_copy(linkage, a, b);
		else
			lsh_linkage_add_match(linkage, a, b);
	}
}

static void
return_rows(ReturnSetInfo *result, const LshOrderedRows *ordered, LshLinkage *linkage,
			LshMeasure measure)
{
	LshStoreReader row_reader = lsh_ordered_rows_reader(ordered);
	LshStoreReader representative_reader = lsh_ordered_rows_reader(ordered);
	LshProgress progress = lsh_progress_start();
	MemoryContext row_context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh cluster row", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(row_context);

	for (int64 number = 0; number < ordered->count; number++)
	{
		int64 cluster = lsh_linkage_representative(linkage, number);
		LshOrderedRow row = lsh_ordered_rows_get(ordered, &row_reader, number);
		Datum values[] = {row.id, row.id, 0};
		bool is_null[] = {false, false, row.value == NULL};

		if (cluster != number)
		{
			LshOrderedRow representative =
				lsh_ordered_rows_get(ordered, &representative_reader, cluster);

			values[1] = representative.id;
			values[2] = Float8GetDatum(
				lsh_value_similarity(row.value, representative.value, measure, LSH_NO_FLOOR));
		}
		else if (row.value != NULL)
			values[2] = Float8GetDatum(lsh_value_size(row.value) > 0 ? 1 : 0);
		tuplestore_putvalues(result->setResult, result->setDesc, values, is_null);
		MemoryContextReset(row_context);
		lsh_progress_tick(&progress, "rows put in clusters", number + 1, ordered->count);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(row_context);
	lsh_store_reader_close(&row_reader);
	lsh_store_reader_close(&representative_reader);
}

PG_FUNCTION_INFO_V1(lsh_clusters);
Datum
lsh_clusters(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	const NullableDatum *args = fcinfo->args + PG_NARGS() - ARG_COUNT;
	Size share = get_hash_memory_limit() / MEMORY_DIVISOR;
	LshJoinOptions options = {.collapse = true, .memory = get_hash_memory_limit() - 2 * share};
	LshLinkageRule rule = LSH_LINKAGE_CENTER;
	LshSource *source;
	LshJoin *join;
	LshOrderedRows *ordered;
	LshLinkage *linkage;

	if (args[ARG_SOURCE].isnull || args[ARG_THRESHOLD].isnull)
		ereport(ERROR,
				(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				 errmsg("%s must not be NULL", args[ARG_SOURCE].isnull ? "source" : "threshold")));
	options.threshold = DatumGetFloat8(args[ARG_THRESHOLD].value);
	options.recall = args[ARG_RECALL].isnull ? lsh_recall : DatumGetFloat8(args[ARG_RECALL].value);
	if (!args[ARG_MEASURE].isnull)
		options.measure = parse_symmetric_measure(DatumGetTextPP(args[ARG_MEASURE].value));
	if (!args[ARG_LINKAGE].isnull)
		rule = parse_linkage(DatumGetTextPP(args[ARG_LINKAGE].value));

	InitMaterializedSRF(fcinfo, 0);
	source = lsh_source_open("source", DatumGetTextPP(args[ARG_SOURCE].value),
							 TupleDescAttr(result->setDesc, 0)->atttypid, fcinfo->flinfo->fn_oid);
	options.kind = source->kind;
	join = lsh_join_create(&options);
	ordered = lsh_ordered_rows_create(source, share);
	add_rows(join, ordered);

	linkage = lsh_linkage_create(rule, ordered->count, share);
	link_pairs(join, linkage);
	lsh_join_end(join);
	lsh_linkage_finish(linkage);

	return_rows(result, ordered, linkage, options.measure);
	lsh_linkage_free(linkage);
	lsh_ordered_rows_free(ordered);
	return (Datum) 0;
}
