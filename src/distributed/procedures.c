/* lsh_distributed_pairs, lsh_distributed_clusters and their _as forms: the arguments. */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_namespace.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

#include "distributed/job.h"
#include "join/sql/linkage.h"
#include "settings.h"

/* Counted from `target`, which the _as forms have one place later. NULL is an option's default. */
enum
{
	ARG_TARGET,
	ARG_SOURCE,
	ARG_THRESHOLD,
	ARG_AGAINST,
	ARG_LINKAGE = ARG_AGAINST,
	ARG_MEASURE,
	ARG_RECALL,
	ARG_COUNT
};

static void
check_citus(const char *instead)
{
	if (!OidIsValid(get_relname_relid("pg_dist_partition", PG_CATALOG_NAMESPACE)))
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("a distributed join needs the extension \"citus\" in this database"),
						errhint("On one server, call %s.", instead)));
}

static void
check_target(LshJob *job, text *name)
{
	RangeVar *target = makeRangeVarFromNameList(textToQualifiedNameList(name));
	Oid existing;

	job->schema = RangeVarGetAndCheckCreationNamespace(target, NoLock, &existing);
	job->target = target->relname;
	if (isAnyTempNamespace(job->schema))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("target cannot be a temporary table"),
						errdetail("Citus does not distribute temporary tables.")));
	if (OidIsValid(existing))
		ereport(ERROR,
				(errcode(ERRCODE_DUPLICATE_TABLE),
				 errmsg("relation \"%s\" already exists", job->target),
				 errhint("The target must be a new table. Drop this one, or name another.")));
}

/* Refuses a threshold or a measure that the values cannot have, as far as their type tells. */
static void
check_options(LshJoinOptions options, int kind)
{
	lsh_check_recall(options.recall);
	if (options.goal != LSH_GOAL_PAIRS && options.measure == LSH_MEASURE_CONTAINMENT)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("cannot cluster by containment"),
				 errdetail("One value can lie within another that is not like it."),
				 errhint("Use 'jaccard' or 'cosine', or call lsh_distributed_pairs.")));
	if (kind != 0)
		lsh_check_threshold(kind, lsh_resolve_measure(kind, options.measure), options.threshold);
}

static void
run_join(FunctionCallInfo fcinfo, bool clusters)
{
	static const char *const required[] = {"target", "source", "threshold"};
	const NullableDatum *args = fcinfo->args + PG_NARGS() - ARG_COUNT;
	Oid id_type = PG_NARGS() > ARG_COUNT ? get_fn_expr_argtype(fcinfo->flinfo, 0) : InvalidOid;
	LshJob job = {.caller = fcinfo->flinfo->fn_oid};
	LshJoinOptions *options = &job.options;
	const LshSource *source;

	check_citus(clusters ? "lsh_clusters" : "lsh_pairs");
	for (Size i = 0; i < lengthof(required); i++)
		if (args[i].isnull)
			ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
							errmsg("%s must not be NULL", required[i])));
	options->threshold = DatumGetFloat8(args[ARG_THRESHOLD].value);
	options->recall = args[ARG_RECALL].isnull ? lsh_recall : DatumGetFloat8(args[ARG_RECALL].value);
	if (!args[ARG_MEASURE].isnull)
		options->measure = lsh_parse_measure(DatumGetTextPP(args[ARG_MEASURE].value));
	if (clusters)
		options->goal = args[ARG_LINKAGE].isnull
							? LSH_GOAL_CENTER
							: lsh_parse_linkage(DatumGetTextPP(args[ARG_LINKAGE].value));
	check_target(&job, DatumGetTextPP(args[ARG_TARGET].value));

	job.inputs[LSH_LEFT] = lsh_input_open("source", DatumGetTextPP(args[ARG_SOURCE].value), id_type,
										  clusters, job.caller);
	source = job.inputs[LSH_LEFT]->source;
	if (!clusters && !args[ARG_AGAINST].isnull)
	{
		job.inputs[LSH_RIGHT] = lsh_input_open("against", DatumGetTextPP(args[ARG_AGAINST].value),
											   source->id.type, false, job.caller);
		lsh_source_check_match(source, job.inputs[LSH_RIGHT]->source);
	}
	check_options(*options, source->kind);
	lsh_job_run(&job);
}

PG_FUNCTION_INFO_V1(lsh_distributed_pairs);
Datum
lsh_distributed_pairs(PG_FUNCTION_ARGS)
{
	run_join(fcinfo, false);
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(lsh_distributed_clusters);
Datum
lsh_distributed_clusters(PG_FUNCTION_ARGS)
{
	run_join(fcinfo, true);
	PG_RETURN_VOID();
}
