/* lsh_pairs and lsh_pairs_as. */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "join/sql/load.h"
#include "settings.h"

PG_FUNCTION_INFO_V1(lsh_pairs);
PG_FUNCTION_INFO_V1(lsh_pairs_as);

/* The arguments of lsh_pairs; lsh_pairs_as has one more before them. */
enum
{
	ARG_SOURCE,
	ARG_THRESHOLD,
	ARG_AGAINST,
	ARG_MEASURE,
	ARG_RECALL,
	ARG_GENERATOR,
	ARG_VERIFY
};

/* In the order of LshGenerator and LshJoinVerify. */
static const char *const generators[] = {"auto", "lsh", "allpairs", "ppjoin"};
static const char *const verifiers[] = {"auto", "lite", "exact", "bayes"};

#define CHOICES 4

static int
parse_choice(const char *option, NullableDatum argument, const char *const names[CHOICES])
{
	char *name;

	if (argument.isnull)
		return 0;
	name = TextDatumGetCString(argument.value);
	for (int i = 0; i < CHOICES; i++)
		if (pg_strcasecmp(name, names[i]) == 0)
			return i;
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown %s \"%s\"", option, name),
			 errhint("Use '%s', '%s', '%s' or '%s'.", names[0], names[1], names[2], names[3])));
}

/* NULL stands for an option's default. */
static LshJoinOptions
parse_options(const NullableDatum *args)
{
	LshJoinOptions options = {
		.threshold = DatumGetFloat8(args[ARG_THRESHOLD].value),
		.recall = args[ARG_RECALL].isnull ? lsh_recall : DatumGetFloat8(args[ARG_RECALL].value),
		.generator = parse_choice("generator", args[ARG_GENERATOR], generators),
		.verify = parse_choice("verify mode", args[ARG_VERIFY], verifiers),
		.two_sided = !args[ARG_AGAINST].isnull,
		.parallel = true};

	if (!args[ARG_MEASURE].isnull)
		options.measure = lsh_parse_measure(DatumGetTextPP(args[ARG_MEASURE].value));
	return options;
}

/* Three 8-byte columns lie as an array of datums, so one tuple can be reused for every pair. */
static void
store_pair(const ReturnSetInfo *result, Datum *values, HeapTuple reused)
{
	bool nulls[3] = {false};

	if (reused == NULL)
	{
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		return;
	}
	memcpy(GETSTRUCT(reused), values, 3 * sizeof(Datum));
	tuplestore_puttuple(result->setResult, reused);
}

static void
store_pairs(LshJoin *join, LshSource *source, bool sort_ids, const ReturnSetInfo *result)
{
	MemoryContext per_pair =
		AllocSetContextCreate(CurrentMemoryContext, "lsh pair", ALLOCSET_DEFAULT_SIZES);
	bool all_words = source->id.by_value && source->id.length == 8;
	HeapTuple reused =
		all_words ? heap_form_tuple(result->setDesc, (Datum[3]){0}, (bool[3]){false}) : NULL;
	MemoryContext caller = MemoryContextSwitchTo(per_pair);
	LshPair pair;

	while (lsh_join_next(join, &pair))
	{
		Datum a = lsh_column_unpack(&source->id, &pair.a);
		Datum b = lsh_column_unpack(&source->id, &pair.b);

		if (!lsh_source_packs_group(source) ||
			lsh_column_compare(&source->group, lsh_column_unpack(&source->group, &pair.a),
							   lsh_column_unpack(&source->group, &pair.b)) == 0)
		{
			bool swap = sort_ids && lsh_column_compare(&source->id, a, b) > 0;
			Datum values[3] = {swap ? b : a, swap ? a : b, Float8GetDatum(pair.similarity)};

			store_pair(result, values, reused);
		}
		MemoryContextReset(per_pair);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_pair);
}

static void
find_pairs(FunctionCallInfo fcinfo, const NullableDatum *args)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Oid self = fcinfo->flinfo->fn_oid;
	Oid id_type;
	LshJoinOptions options;
	LshSource *source;
	LshSource *against = NULL;
	LshJoin *join;

	if (args[ARG_SOURCE].isnull || args[ARG_THRESHOLD].isnull)
		ereport(ERROR,
				(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				 errmsg("%s must not be NULL", args[ARG_SOURCE].isnull ? "source" : "threshold")));
	options = parse_options(args);
	InitMaterializedSRF(fcinfo, 0);
	id_type = TupleDescAttr(result->setDesc, 0)->atttypid;
	source = lsh_source_open("source", DatumGetTextPP(args[ARG_SOURCE].value), id_type, self);
	if (options.two_sided)
	{
		against =
			lsh_source_open("against", DatumGetTextPP(args[ARG_AGAINST].value), id_type, self);
		lsh_source_check_match(source, against);
	}
	options.kind = source->kind;

	join = lsh_join_create(&options);
	lsh_source_load(source, join, LSH_LEFT);
	if (against != NULL)
		lsh_source_load(against, join, LSH_RIGHT);
	lsh_join_start(join);
	store_pairs(join, source, against == NULL && options.measure != LSH_MEASURE_CONTAINMENT,
				result);
	lsh_join_end(join);
}

Datum
lsh_pairs(PG_FUNCTION_ARGS)
{
	find_pairs(fcinfo, fcinfo->args);
	return (Datum) 0;
}

Datum
lsh_pairs_as(PG_FUNCTION_ARGS)
{
	find_pairs(fcinfo, fcinfo->args + 1);
	return (Datum) 0;
}
