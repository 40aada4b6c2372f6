/* A user's source query, checked and run on one shard. */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "join/sql/source.h"
#include "settings.h"

PG_FUNCTION_INFO_V1(lsh_shard_recall);
PG_FUNCTION_INFO_V1(lsh_shard_columns);
PG_FUNCTION_INFO_V1(lsh_shard_rows);

/* The recall of a call on the coordinator. */
Datum
lsh_shard_recall(PG_FUNCTION_ARGS)
{
	double recall = PG_ARGISNULL(0) ? lsh_recall : PG_GETARG_FLOAT8(0);

	lsh_check_recall(recall);
	PG_RETURN_FLOAT8(recall);
}

/* The other two functions take a NULL of the id's type, and the query. */
static LshSource *
open_source(FunctionCallInfo fcinfo)
{
	if (PG_ARGISNULL(1))
		ereport(ERROR,
				(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("source must not be NULL")));
	return lsh_source_open("source", PG_GETARG_TEXT_PP(1), get_fn_expr_argtype(fcinfo->flinfo, 0),
						   fcinfo->flinfo->fn_oid);
}

/* Without a group column, all rows are in group 0. */
static Oid
group_type(const LshSource *source)
{
	return source->grouped ? source->group.type : INT8OID;
}

/* Both names have their schema, since the coordinator reads them under another search path. */
static char *
type_with_collation(Oid type, Oid collation)
{
	char *name =
		format_type_extended(type, -1, FORMAT_TYPE_TYPEMOD_GIVEN | FORMAT_TYPE_FORCE_QUALIFY);
	Oid schema;

	if (!OidIsValid(collation))
		return name;
	schema = GetSysCacheOid1(COLLOID, Anum_pg_collation_collnamespace, ObjectIdGetDatum(collation));
	return psprintf(
		"%s COLLATE %s", name,
		quote_qualified_identifier(get_namespace_name(schema), get_collation_name(collation)));
}

/* The column definition list that lsh_shard_rows needs. */
Datum
lsh_shard_columns(PG_FUNCTION_ARGS)
{
	LshSource *source = open_source(fcinfo);

	if (source->ordered)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("source must not have ORDER BY across shards"),
						errhint("Rows are taken by id. Select an id that sorts as you want.")));
	PG_RETURN_TEXT_P(cstring_to_text(psprintf(
		"id %s, value %s, grp %s", type_with_collation(source->id.type, source->id.collation),
		type_with_collation(source->value_type, InvalidOid),
		type_with_collation(group_type(source), source->group.collation))));
}

static void
store_row(const LshSourceRow *row, void *argument)
{
	const ReturnSetInfo *result = argument;
	Datum values[] = {row->id, PointerGetDatum(row->value), row->group};
	bool is_null[] = {false, row->value == NULL, row->value == NULL};

	tuplestore_putvalues(result->setResult, result->setDesc, values, is_null);
}

Datum
lsh_shard_rows(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	LshSource *source = open_source(fcinfo);
	TupleDesc columns;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	columns = result->setDesc;
	if (columns->natts != 3 || TupleDescAttr(columns, 0)->atttypid != source->id.type ||
		TupleDescAttr(columns, 1)->atttypid != source->value_type ||
		TupleDescAttr(columns, 2)->atttypid != group_type(source))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("the column definition list does not match source"),
						errhint("Use the list that lsh_shard_columns gives.")));
	lsh_source_run(source, store_row, result);
	return (Datum) 0;
}
