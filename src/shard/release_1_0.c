/*
 * What only the SQL of release 1.0 calls, in a database that has not been updated or on behalf of
 * a coordinator that has not. There, the shards join each other's rows.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"

#include "join/sql/linkage.h"
#include "util/record.h"
#include "util/source_query.h"

PG_FUNCTION_INFO_V1(lsh_shard_bands);
PG_FUNCTION_INFO_V1(lsh_shard_keys);
PG_FUNCTION_INFO_V1(lsh_shard_link);

typedef struct Linker
{
	LshLinkage *linkage;
	MemoryContext context;
	int64 rows;
} Linker;

/* Gives k = l = 0, which tells the coordinator to send every row, and to ask for no keys. */
Datum
lsh_shard_bands(PG_FUNCTION_ARGS)
{
	PG_RETURN_DATUM(HeapTupleGetDatum(
		heap_form_tuple(lsh_result_descriptor(fcinfo), (Datum[2]){0}, (bool[2]){0})));
}

/* Reached only if the first shard, which answers lsh_shard_bands, has the library of 1.0. */
Datum
lsh_shard_keys(PG_FUNCTION_ARGS)
{
	ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("the shards have different releases of the minhash_lsh library"),
					errhint("Install the same release on every shard.")));
}

static int64
row_number(const Linker *linker, const TupleTableSlot *match, int column)
{
	if (match->tts_tupleDescriptor->natts != 2 ||
		TupleDescAttr(match->tts_tupleDescriptor, column)->atttypid != INT8OID ||
		match->tts_isnull[column] ||
		(uint64) DatumGetInt64(match->tts_values[column]) >= linker->rows)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("matches must return two bigint columns from 0 to %lld",
							   (long long) linker->rows - 1)));
	return DatumGetInt64(match->tts_values[column]);
}

static void
add_match(TupleTableSlot *match, void *argument)
{
	const Linker *linker = argument;
	int64 a = row_number(linker, match, 0);
	int64 b = row_number(linker, match, 1);
	MemoryContext caller = MemoryContextSwitchTo(linker->context);

	lsh_linkage_add_match(linker->linkage, a, b);
	MemoryContextSwitchTo(caller);
}

/* lsh_shard_link(matches, rows, connected): each row's number, and its representative's. */
Datum
lsh_shard_link(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	LshQuery matches = lsh_query_parse("matches", PG_GETARG_TEXT_PP(0));
	Linker linker = {.context = CurrentMemoryContext, .rows = PG_GETARG_INT64(1)};

	InitMaterializedSRF(fcinfo, 0);
	linker.linkage = lsh_linkage_create(PG_GETARG_BOOL(2) ? LSH_GOAL_CONNECTED : LSH_GOAL_CENTER,
										linker.rows, get_hash_memory_limit());
	lsh_query_run(&matches, add_match, &linker);
	lsh_linkage_finish(linker.linkage);
	for (int64 row = 0; row < linker.rows; row++)
	{
		Datum values[] = {Int64GetDatum(row),
						  Int64GetDatum(lsh_linkage_representative(linker.linkage, row))};

		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc, values, (bool[2]){0});
	}
	lsh_linkage_free(linker.linkage);
	return (Datum) 0;
}
