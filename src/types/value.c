/* The checks and dispatch that all kinds of value share. */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "settings.h"
#include "types/value.h"

static const char *const measure_names[LSH_MEASURE_COUNT] = {"default", "jaccard", "cosine",
															 "containment", "hamming"};

/* As lsh_type_kind(), but -1 for a type that has none of the three names. Gives its schema too. */
static int
kind_by_name(Oid type, Oid *schema)
{
	HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(getBaseType(type)));
	Form_pg_type form;
	int kind = -1;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for type %u", type);
	form = (Form_pg_type) GETSTRUCT(tuple);
	if (strcmp(NameStr(form->typname), "lsh_set") == 0)
		kind = LSH_KIND_SET;
	else if (strcmp(NameStr(form->typname), "lsh_vector") == 0)
		kind = LSH_KIND_VECTOR;
	else if (strcmp(NameStr(form->typname), "lsh_signature") == 0)
		kind = 0;
	*schema = form->typnamespace;
	ReleaseSysCache(tuple);
	return kind;
}

bool
lsh_is_value_type(Oid type, Oid function)
{
	Oid schema;

	return kind_by_name(type, &schema) >= 0 && schema == get_func_namespace(function);
}

int
lsh_type_kind(Oid type)
{
	Oid schema;
	int kind = kind_by_name(type, &schema);

	return Max(kind, 0);
}

LshValue *
lsh_value_from_datum(Datum datum)
{
	LshValue *value = (LshValue *) PG_DETOAST_DATUM(datum);
	const LshKind *kind = lsh_kind(value->kind);

	if (value->version > kind->version)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot read %s in format version %d", kind->name, value->version),
						errdetail("This library reads versions up to %d.", kind->version),
						errhint("Install a newer minhash_lsh.")));
	return value;
}

void *
lsh_value_create(LshKindId kind, Size bytes)
{
	LshValue *value = palloc0(bytes);

	SET_VARSIZE(value, bytes);
	value->version = lsh_kind(kind)->version;
	value->kind = kind;
	return value;
}

uint32
lsh_value_size(const LshValue *value)
{
	return lsh_kind(value->kind)->size(value);
}

LshShape
lsh_value_shape(const LshValue *value)
{
	const LshKind *kind = lsh_kind(value->kind);
	LshShape shape = {.kind = value->kind};

	if (kind->shape != NULL)
		kind->shape(value, &shape);
	return shape;
}

void
lsh_check_shapes(const LshShape *left, const LshShape *right)
{
	if (left->kind != right->kind)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("cannot compare %s with %s", lsh_kind(left->kind)->name,
							   lsh_kind(right->kind)->name),
						errhint("Make both sides with the same function and arguments.")));
	if (memcmp(left, right, sizeof(LshShape)) != 0)
		lsh_kind(left->kind)->refuse(left, right);
}

void
lsh_check_comparable(const LshValue *a, const LshValue *b)
{
	LshShape left = lsh_value_shape(a);
	LshShape right = lsh_value_shape(b);

	if (left.dimensions != right.dimensions && (lsh_value_size(a) == 0 || lsh_value_size(b) == 0))
		right.dimensions = left.dimensions;
	lsh_check_shapes(&left, &right);
}

LshMeasure
lsh_parse_measure(const text *name)
{
	Size length = VARSIZE_ANY_EXHDR(name);

	for (int measure = 0; measure < LSH_MEASURE_COUNT; measure++)
		if (strlen(measure_names[measure]) == length &&
			pg_strncasecmp(VARDATA_ANY(name), measure_names[measure], length) == 0)
			return (LshMeasure) measure;
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown measure \"%s\"", text_to_cstring(name)),
					errhint("Use 'default', 'jaccard', 'cosine' or 'containment'.")));
}

const char *
lsh_measure_name(LshMeasure measure)
{
	return measure_names[measure];
}

LshMeasure
lsh_resolve_measure(int kind, LshMeasure measure)
{
	const LshKind *table = lsh_kind(kind);

	if (measure == LSH_MEASURE_DEFAULT)
		return table->default_measure;
	if (table->families[measure] == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("%s have no measure \"%s\"", table->name, measure_names[measure]),
				 errhint("Their default measure is '%s'.", measure_names[table->default_measure])));
	return measure;
}

void
lsh_check_threshold(int kind, LshMeasure measure, double threshold)
{
	double lowest = lsh_kind(kind)->lowest[measure];

	if (threshold == LSH_THRESHOLD_NOT_PASSED)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("the session's lsh.threshold did not reach this Citus worker"),
				 errhint("Add minhash_lsh to shared_preload_libraries on the coordinator. In a "
						 "trigger or a distributed procedure, give lsh_similar the threshold.")));
	if (!(threshold >= lowest && threshold <= 1))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("threshold %g is out of range", threshold),
						errhint("Give a %s threshold for %s between %g and 1.",
								measure_names[measure], lsh_kind(kind)->name, lowest)));
}

void
lsh_check_recall(double recall)
{
	if (!(recall > 0 && recall <= 1))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("recall %g is out of range", recall),
						errhint("Give a recall greater than 0 and at most 1.")));
}

double
lsh_value_similarity(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	const LshKind *kind = lsh_kind(a->kind);

	lsh_check_comparable(a, b);
	measure = lsh_resolve_measure(a->kind, measure);
	if (kind->size(a) == 0 || kind->size(b) == 0)
		return 0;
	return kind->similarity(a, b, measure, floor);
}
