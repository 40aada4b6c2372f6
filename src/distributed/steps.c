/* lsh_distributed_step: runs one step in one part of a join. It needs no Citus. */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "distributed/steps.h"

/* The most shards that Citus gives a table. */
#define PARTS_MAX 64000

enum
{
	ARG_STEP,
	ARG_ROWS,
	ARG_MESSAGES,
	ARG_PART,
	ARG_PARTS,
	ARG_SOURCE_ROWS,
	ARG_AGAINST_ROWS, /* negative if there is no such query */
	ARG_CLUSTERS,
	ARG_THRESHOLD,
	ARG_MEASURE,
	ARG_RECALL
};

typedef struct Step
{
	const char *name;
	void (*run)(LshPart *part);
	bool is_last; /* it returns rows of the result, and no messages */
} Step;

static const Step steps[] = {
	{"survey", lsh_step_survey},   {"plan", lsh_step_plan},        {"hash", lsh_step_hash},
	{"buckets", lsh_step_buckets}, {"stripes", lsh_step_stripes},  {"visit", lsh_step_visit},
	{"test", lsh_step_test, true}, {"thin", lsh_step_thin},        {"link", lsh_step_link},
	{"gather", lsh_step_gather},   {"alone", lsh_step_alone, true}};

static const Step *
find_step(const char *name)
{
	for (Size i = 0; i < lengthof(steps); i++)
		if (strcmp(name, steps[i].name) == 0)
			return &steps[i];
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown step \"%s\"", name)));
}

static Oid
column_type(TupleDesc columns, int column)
{
	return column < columns->natts ? TupleDescAttr(columns, column)->atttypid : InvalidOid;
}

/* It is read without the executor, so the caller's rights are checked here. */
static Relation
open_shard(Oid oid)
{
	Relation shard;
	TupleDesc columns;

	if (pg_class_aclcheck(oid, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(oid));
	shard = table_open(oid, AccessShareLock);
	columns = RelationGetDescr(shard);
	if (shard->rd_rel->relkind != RELKIND_RELATION || RELATION_IS_OTHER_TEMP(shard) ||
		check_enable_rls(oid, InvalidOid, true) == RLS_ENABLED ||
		column_type(columns, LSH_WORK_KIND) != INT4OID ||
		column_type(columns, LSH_WORK_PART) != INT4OID ||
		column_type(columns, LSH_WORK_PARCEL) != BYTEAOID || columns->natts <= LSH_WORK_COLUMNS)
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("\"%s\" is not a work table of a distributed join",
							   RelationGetRelationName(shard))));
	return shard;
}

static const char *
column_name(Relation shard, LshWorkColumn column)
{
	return quote_identifier(NameStr(TupleDescAttr(RelationGetDescr(shard), column)->attname));
}

/* The query is never run. Opening it describes the columns, and checks their types. */
static LshSource *
describe_shard(Relation shard, Oid caller)
{
	TupleDesc columns = RelationGetDescr(shard);
	char *query =
		psprintf("SELECT %s, %s, %s FROM %s", column_name(shard, LSH_WORK_ID),
				 column_name(shard, LSH_WORK_VALUE), column_name(shard, LSH_WORK_GROUP),
				 quote_qualified_identifier(get_namespace_name(RelationGetNamespace(shard)),
											RelationGetRelationName(shard)));
	LshSource *source = lsh_source_open("source", cstring_to_text(query),
										column_type(columns, LSH_WORK_ID), caller);

	if (source->value_type != column_type(columns, LSH_WORK_VALUE))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("the values of a work table must be sets, vectors or signatures")));
	return source;
}

static void
check_same_columns(const LshPart *part)
{
	TupleDesc rows = RelationGetDescr(part->rows);

	for (int i = 0; i < rows->natts; i++)
		if (column_type(rows, i) != column_type(RelationGetDescr(part->messages), i))
			ereport(ERROR,
					(errcode(ERRCODE_DATATYPE_MISMATCH),
					 errmsg("the work tables of a distributed join have different columns")));
}

/* A message is returned without its address. A result has two ids and a similarity. */
static void
check_result(const LshPart *part, const Step *step)
{
	TupleDesc columns = RelationGetDescr(part->rows);
	TupleDesc result = part->result->setDesc;
	Oid last[] = {part->source->id.type, part->source->id.type, FLOAT8OID};
	bool matches = result->natts == (step->is_last ? (int) lengthof(last) : columns->natts - 1);

	for (int i = 0; matches && i < result->natts; i++)
		matches = column_type(result, i) == (step->is_last ? last[i] : column_type(columns, i));
	if (!matches)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("the column definition list does not match step \"%s\"", step->name)));
}

static LshPart
read_arguments(FunctionCallInfo fcinfo)
{
	LshPart part = {
		.number = PG_GETARG_INT32(ARG_PART),
		.count = PG_GETARG_INT32(ARG_PARTS),
		.side_rows = {PG_GETARG_INT64(ARG_SOURCE_ROWS), Max(PG_GETARG_INT64(ARG_AGAINST_ROWS), 0)},
		.options = {.threshold = PG_GETARG_FLOAT8(ARG_THRESHOLD),
					.recall = PG_GETARG_FLOAT8(ARG_RECALL),
					.measure = lsh_parse_measure(PG_GETARG_TEXT_PP(ARG_MEASURE)),
					.two_sided = PG_GETARG_INT64(ARG_AGAINST_ROWS) >= 0,
					.goal = PG_GETARG_BOOL(ARG_CLUSTERS) ? LSH_GOAL_CONNECTED : LSH_GOAL_PAIRS,
					.memory = Max(get_hash_memory_limit(), (Size) 1 << 20)},
		.result = (ReturnSetInfo *) fcinfo->resultinfo};

	lsh_check_recall(part.options.recall);
	if (part.number < 0 || part.number >= part.count || part.count > PARTS_MAX)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("there can be no part %d of %d", part.number, part.count)));
	if (part.side_rows[LSH_LEFT] < 0 ||
		part.side_rows[LSH_LEFT] > PG_UINT32_MAX - part.side_rows[LSH_RIGHT])
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("the number of rows must be from 0 to %u", PG_UINT32_MAX)));
	if (part.options.goal != LSH_GOAL_PAIRS &&
		(part.options.two_sided || part.options.measure == LSH_MEASURE_CONTAINMENT))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("clusters need one source and a symmetric measure")));
	return part;
}

PG_FUNCTION_INFO_V1(lsh_distributed_step);
Datum
lsh_distributed_step(PG_FUNCTION_ARGS)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh distributed step", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	const Step *step = find_step(text_to_cstring(PG_GETARG_TEXT_PP(ARG_STEP)));
	LshPart part = read_arguments(fcinfo);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	part.rows = open_shard(PG_GETARG_OID(ARG_ROWS));
	part.messages = open_shard(PG_GETARG_OID(ARG_MESSAGES));
	check_same_columns(&part);
	part.source = describe_shard(part.rows, fcinfo->flinfo->fn_oid);
	part.hashes_groups = lsh_hashes_alike(part.source->group.type);
	check_result(&part, step);
	part.values = palloc0(part.result->setDesc->natts * sizeof(Datum));
	part.is_null = palloc0(part.result->setDesc->natts * sizeof(bool));

	step->run(&part);
	table_close(part.rows, NoLock);
	table_close(part.messages, NoLock);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return (Datum) 0;
}
