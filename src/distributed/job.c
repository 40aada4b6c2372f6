/*
 * Every stage is one INSERT ... SELECT. The SELECT runs a step on each part of the work tables, and
 * Citus repartitions its rows from worker to worker. The coordinator sees only their number.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "common/shortest_dec.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "distributed/job.h"
#include "distributed/work_table.h"
#include "util/progress.h"

/* Operators are written in full, because the user's search path is in force. */
#define EQUALS " OPERATOR(pg_catalog.=) "

/* Clusters can lose a match among the candidates, and again in lsh_clusters, on fewer rows. */
#define CANDIDATES_SHARE 0.8

typedef struct Stage
{
	const char *step;
	const char *work; /* for progress reports */
} Stage;

static const Stage common_stages[] = {{"survey", "checking ids and taking a sample"},
									  {"plan", "planning"},
									  {"hash", "sending keys and codes"},
									  {"buckets", "searching buckets"},
									  {"stripes", "searching large buckets"}};
static const Stage pair_stages[] = {{"visit", "sending the values of candidates"}};
static const Stage cluster_stages[] = {{"thin", "collecting candidates"},
									   {"link", "finding connected candidates"},
									   {"gather", "sending the values of candidates"}};

typedef struct Run
{
	const LshJob *job;
	const LshSource *source;
	const char *extension; /* its schema; this and all other names are quoted */
	const char *row_table;
	const char *message_table;
	const char *target;
	Oid id_type;                    /* in the work tables */
	const char *colocated;          /* a table in whose shards the rows stay, if any */
	Oid address_type;               /* that table's distribution column's, or else integer */
	const char *address_definition; /* the same, with its length and collation */
	char *columns;                  /* of the work tables, but for the address, with their types */
	int64 rows[2];                  /* by side; -1 if there is no such query */
	List *addresses;                /* of each part, as SQL */
	int stage;
	int stages;
} Run;

static uint64 execute(const char *format, ...) pg_attribute_printf(1, 2);

/* Returns the number of rows. */
static uint64
execute(const char *format, ...)
{
	StringInfoData sql;
	int needed = 0;
	int result;

	initStringInfo(&sql);
	do
	{
		va_list arguments;

		enlargeStringInfo(&sql, needed);
		va_start(arguments, format);
		needed = appendStringInfoVA(&sql, format, arguments);
		va_end(arguments);
	} while (needed > 0);
	result = SPI_execute(sql.data, false, 0);
	if (result < 0)
		elog(ERROR, "could not run \"%s\": %s", sql.data, SPI_result_code_string(result));
	return SPI_processed;
}

/* Until the end of the current nest level. */
static void
set_option(const char *name, const char *value)
{
	set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

static void
begin_stage(Run *run, const char *work)
{
	run->stage++;
	if (lsh_progress_interval > 0)
		ereport(NOTICE,
				(errmsg("distributed join: stage %d of %d: %s", run->stage, run->stages, work),
				 errhidestmt(true), errhidecontext(true)));
}

static bool
is_clustering(const Run *run)
{
	return run->job->options.goal != LSH_GOAL_PAIRS;
}

static char *
float_sql(double number)
{
	return psprintf("CAST('%s' AS pg_catalog.float8)", double_to_shortest_decimal(number));
}

/* The recall of a stage that may miss this share of the matches that the job may. */
static char *
recall_sql(const Run *run, double share)
{
	return float_sql(share < 1 ? 1 - (1 - run->job->options.recall) * share
							   : run->job->options.recall);
}

static const char *
measure_sql(const Run *run)
{
	LshMeasure measure = run->job->options.measure;

	return quote_literal_cstr(measure == LSH_MEASURE_DEFAULT ? "default"
															 : lsh_measure_name(measure));
}

static char *
table_name(Oid schema, const char *name)
{
	return quote_qualified_identifier(get_namespace_name(schema), name);
}

/* Whether Citus can distribute a table by such ids. */
static bool
ids_can_distribute(const Run *run)
{
	Oid collation = run->source->id.collation;

	return lsh_hashes_alike(run->id_type) &&
		   (!OidIsValid(collation) || get_collation_isdeterministic(collation));
}

/* Rows are named by their place in a shard, so a shard may not have several copies. */
static bool
is_distributed_by_id(const LshInput *input)
{
	return OidIsValid(input->id_table) &&
		   execute("SELECT FROM pg_catalog.pg_dist_partition "
				   "WHERE logicalrelid" EQUALS "CAST(%u AS pg_catalog.oid) "
				   "AND partmethod" EQUALS "'h' AND repmodel" EQUALS "'s' "
				   "AND pg_catalog.column_to_column_name(logicalrelid, partkey)" EQUALS "%s",
				   input->id_table,
				   quote_literal_cstr(get_attname(input->id_table, input->id_column, false))) > 0;
}

/* Rows can stay in their shards if they are distributed by id, since equal ids are then together.
 */
static void
choose_address(Run *run)
{
	LshInput *const *inputs = run->job->inputs;
	Oid given = run->source->given_id_type;

	run->address_type = INT4OID;
	run->address_definition = "integer";
	if (!ids_can_distribute(run) ||
		(inputs[1] != NULL && inputs[1]->source->given_id_type != given))
		return;
	for (int side = 0; side < 2 && inputs[side] != NULL; side++)
		if (get_atttype(inputs[side]->id_table, inputs[side]->id_column) == given &&
			is_distributed_by_id(inputs[side]))
		{
			Oid table = inputs[side]->id_table;

			run->colocated = table_name(get_rel_namespace(table), get_rel_name(table));
			run->address_type = given;

			/* Its length might not admit the ids of a second query. */
			run->address_definition = inputs[1] == NULL
										  ? lsh_column_type_sql(table, inputs[side]->id_column)
										  : lsh_type_sql(given, run->source->id.collation);
			return;
		}
}

/* With no column, the table has a single shard. */
static void
distribute(const char *table, const char *column, const char *partner)
{

	execute("SELECT pg_catalog.create_distributed_table(%s, %s, colocate_with => %s)",
			quote_literal_cstr(table), column != NULL ? quote_literal_cstr(column) : "NULL",
			quote_literal_cstr(partner));
}

/* The columns are in the order of LshWorkColumn. */
static char *
define_columns(const Run *run)
{
	const LshInput *input = run->job->inputs[LSH_LEFT];
	StringInfoData columns;
	ListCell *cell;

	initStringInfo(&columns);
	appendStringInfo(&columns,
					 "kind integer, part integer, parcel pg_catalog.bytea, id %s, value %s, grp %s",
					 lsh_type_sql(run->id_type, run->source->id.collation),
					 lsh_type_sql(run->source->value_type, InvalidOid),
					 lsh_type_sql(input->group_type, input->group_collation));
	foreach (cell, input->sort_keys)
	{
		const LshSortKey *key = lfirst(cell);

		appendStringInfo(&columns, ", key%d %s", foreach_current_index(cell),
						 lsh_type_sql(key->type, key->collation));
	}
	return columns.data;
}

/* Hashes do not compress. The name is one that no other session can be using. */
static char *
create_work_table(const Run *run, const char *purpose, const char *more_columns,
				  const char *partner)
{
	Oid schema = run->job->schema;
	char *name = table_name(
		schema, ChooseRelationName("lsh_work", purpose, psprintf("%d", MyProcPid), schema, false));
	int level = NewGUCNestLevel();

	execute("CREATE UNLOGGED TABLE %s (%s, address %s%s) USING heap", name, run->columns,
			run->address_definition, more_columns);
	execute("ALTER TABLE %s ALTER parcel SET STORAGE EXTERNAL, ALTER value SET STORAGE EXTERNAL",
			name);
	set_option("citus.shard_replication_factor", "1");
	distribute(name, "address", partner);
	AtEOXact_GUC(true, level);
	return name;
}

static int64
load(const Run *run, LshSide side)
{
	const LshInput *input = run->job->inputs[side];
	char *id = psprintf("CAST(c1 AS %s)", lsh_type_sql(run->id_type, InvalidOid));
	StringInfoData keys;
	ListCell *cell;

	if (input == NULL)
		return -1;
	initStringInfo(&keys);
	foreach (cell, input->sort_keys)
		appendStringInfo(&keys, "c%d, ", ((const LshSortKey *) lfirst(cell))->column);
	return (int64) execute("INSERT INTO %s SELECT %d, NULL, NULL, %s, %s, %s, %s%s FROM %s",
						   run->row_table, side, id, input->value, input->group, keys.data,
						   run->colocated != NULL
							   ? "c1"
							   : psprintf("%s.lsh_distributed_address(%s)", run->extension, id),
						   input->from);
}

/* Each shard that has rows is a part, and the address of its first row leads there. */
static void
find_parts(Run *run)
{
	uint64 count =
		execute("SELECT address, tableoid FROM %s WHERE ctid" EQUALS "'(0,1)' ORDER BY address",
				run->row_table);
	StringInfoData anchors;

	initStringInfo(&anchors);
	for (uint64 part = 0; part < count; part++)
	{
		char *text = SPI_getvalue(SPI_tuptable->vals[part], SPI_tuptable->tupdesc, 1);
		char *address = psprintf("CAST(%s AS %s)", quote_literal_cstr(text),
								 lsh_type_sql(run->address_type, InvalidOid));

		run->addresses = lappend(run->addresses, address);
		appendStringInfo(&anchors, "%s(%d, %d, %s, '%s')", part > 0 ? ", " : "", LSH_WORK_ANCHOR,
						 (int) part, address,
						 SPI_getvalue(SPI_tuptable->vals[part], SPI_tuptable->tupdesc, 2));
	}
	if (count > 0)
		execute("INSERT INTO %s (kind, part, address, rows) VALUES %s", run->message_table,
				anchors.data);
}

/* FROM and WHERE, to call a function once in each part. */
static char *
in_each_part(const Run *run, const char *call)
{
	return psprintf("FROM %s AS anchor, %s.%s WHERE anchor.kind" EQUALS "%d", run->message_table,
					run->extension, call, LSH_WORK_ANCHOR);
}

static char *
step_sql(const Run *run, const char *step, const char *columns)
{
	return in_each_part(
		run,
		psprintf(
			"lsh_distributed_step('%s', anchor.rows, anchor.tableoid, anchor.part, %d, " INT64_FORMAT
			", " INT64_FORMAT ", %s, %s, %s, %s) AS output (%s)",
			step, list_length(run->addresses), run->rows[LSH_LEFT], run->rows[LSH_RIGHT],
			is_clustering(run) ? "true" : "false", float_sql(run->job->options.threshold),
			measure_sql(run), recall_sql(run, is_clustering(run) ? CANDIDATES_SHARE : 1), columns));
}

static void
run_stages(Run *run, const Stage *stages, int count)
{
	StringInfoData cases;
	ListCell *cell;

	initStringInfo(&cases);
	foreach (cell, run->addresses)
		appendStringInfo(&cases, " WHEN output.part" EQUALS "%d THEN %s",
						 foreach_current_index(cell), (char *) lfirst(cell));
	for (const Stage *stage = stages; stage < stages + count; stage++)
	{
		begin_stage(run, stage->work);
		execute("INSERT INTO %s SELECT output.*, CASE%s END %s", run->message_table, cases.data,
				step_sql(run, stage->step, run->columns));
	}
}

static void
create_target(const Run *run)
{
	const LshSourceColumn *id = &run->source->id;
	const char *first = is_clustering(run) ? "id" : "a";
	char *type = lsh_type_sql(id->type, id->collation);

	execute("CREATE TABLE %s (%s %s, %s %s, similarity pg_catalog.float8)", run->target, first,
			type, is_clustering(run) ? "cluster" : "b", type);
	distribute(run->target, ids_can_distribute(run) ? first : NULL,
			   run->colocated != NULL && run->address_type == id->type ? run->colocated
																	   : "default");
}

static void
fill_target(const Run *run, const char *step)
{
	char *type = lsh_type_sql(run->id_type, run->source->id.collation);

	execute("INSERT INTO %s SELECT output.* %s", run->target,
			step_sql(run, step, psprintf("a %s, b %s, similarity pg_catalog.float8", type, type)));
}

/* Each part clusters the rows that it has gathered. Ids break the ties of an ORDER BY. */
static void
cluster_members(const Run *run)
{
	const LshJoinOptions *options = &run->job->options;
	const List *keys = run->job->inputs[LSH_LEFT]->sort_keys;
	StringInfoData rest;
	ListCell *cell;

	initStringInfo(&rest);
	appendStringInfo(&rest, " WHERE kind" EQUALS "%d%s", LSH_WORK_MEMBER,
					 keys != NIL ? " ORDER BY " : "");
	foreach (cell, keys)
		appendStringInfo(&rest, "key%d %s, ", foreach_current_index(cell),
						 ((const LshSortKey *) lfirst(cell))->direction);
	appendStringInfoString(&rest, keys != NIL ? "id" : "");
	execute(
		"INSERT INTO %s SELECT output.* %s", run->target,
		in_each_part(
			run, psprintf("lsh_clusters_as(CAST(NULL AS %s), pg_catalog.concat("
						  "'SELECT id, value, grp FROM ', "
						  "CAST(anchor.tableoid AS pg_catalog.regclass), %s), %s, '%s', %s, %s) "
						  "AS output",
						  lsh_type_sql(run->id_type, InvalidOid), quote_literal_cstr(rest.data),
						  float_sql(options->threshold),
						  options->goal == LSH_GOAL_CENTER ? "center" : "connected",
						  measure_sql(run), recall_sql(run, 1 - CANDIDATES_SHARE))));
}

static void
run_steps(Run *run)
{
	run_stages(run, common_stages, lengthof(common_stages));
	if (is_clustering(run))
	{
		run_stages(run, cluster_stages, lengthof(cluster_stages));
		begin_stage(run, "clustering");
		cluster_members(run);
		fill_target(run, "alone");
	}
	else
	{
		run_stages(run, pair_stages, lengthof(pair_stages));
		begin_stage(run, "testing candidates");
		fill_target(run, "test");
	}
}

void
lsh_job_run(const LshJob *job)
{
	Run run = {.job = job,
			   .source = job->inputs[LSH_LEFT]->source,
			   .extension = lsh_schema_sql(job->caller),
			   .target = table_name(job->schema, job->target),
			   .id_type = getBaseType(job->inputs[LSH_LEFT]->source->id.type)};
	int level = NewGUCNestLevel();

	/* One stage reads the rows, and one stores the result. */
	run.stages = 2 + lengthof(common_stages) +
				 (is_clustering(&run) ? lengthof(cluster_stages) : lengthof(pair_stages));
	set_option("citus.enable_repartitioned_insert_select", "on");
	SPI_connect();
	choose_address(&run);
	run.columns = define_columns(&run);
	run.row_table =
		create_work_table(&run, "rows", "", run.colocated != NULL ? run.colocated : "none");
	run.message_table = create_work_table(&run, "messages", ", rows pg_catalog.oid", run.row_table);
	begin_stage(&run, "reading rows");
	for (int side = 0; side < 2; side++)
		run.rows[side] = load(&run, side);

	/* Addresses must come back unchanged from their text. */
	set_option("extra_float_digits", "3");
	set_option("DateStyle", "ISO");
	find_parts(&run);

	/* Only now, or its name might hide a table that a source reads. */
	create_target(&run);
	if (run.addresses != NIL)
		run_steps(&run);
	execute("DROP TABLE %s, %s", run.row_table, run.message_table);
	SPI_finish();
	AtEOXact_GUC(true, level);
}
