/* Ids are sorted. Integers mostly come in runs, each of which is sorted as one record. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/tuplesort.h"

#include "join/sql/id_check.h"
#include "util/spill/record_sort.h"

/* The sort takes this fraction of work_mem. */
#define MEMORY_DIVISOR 8

typedef struct Run
{
	uint64 key; /* of its first id */
	int64 count;
} Run;

struct LshIdCheck
{
	LshSource *source;
	Tuplesortstate *ids; /* NULL for integers */
	LshSorter *runs;
	Run *last;
};

LshIdCheck *
lsh_id_check_begin(LshSource *source)
{
	LshIdCheck *check = palloc0(sizeof(LshIdCheck));
	const LshSourceColumn *id = &source->id;
	int kilobytes = work_mem / MEMORY_DIVISOR;

	check->source = source;
	if (id->type == INT8OID)
		check->runs = lsh_sorter_create(sizeof(Run), (Size) kilobytes * 1024, NULL);
	else
		check->ids = tuplesort_begin_datum(id->type, id->less, id->collation, false, kilobytes,
										   NULL, TUPLESORT_NONE);
	return check;
}

static inline int64
first_id(const Run *run)
{
	return (int64) lsh_signed_key((int64) run->key);
}

void
lsh_id_check_add(LshIdCheck *check, Datum id, int64 count)
{
	if (check->ids != NULL)
		tuplesort_putdatum(check->ids, id, false);
	else if (check->last != NULL &&
			 lsh_id_continues(first_id(check->last), check->last->count, DatumGetInt64(id)))
		check->last->count += count;
	else
	{
		check->last = lsh_sorter_add(check->runs, lsh_signed_key(DatumGetInt64(id)));
		check->last->count = count;
	}
}

static void
refuse_repeated_id(const LshSource *source, Datum id)
{
	Oid output;
	bool is_varlena;

	getTypeOutputInfo(source->id.type, &output, &is_varlena);
	ereport(
		ERROR,
		(errcode(ERRCODE_UNIQUE_VIOLATION), errmsg("%s returned a repeated id", source->query.name),
		 errdetail("The id %s is not unique.", OidOutputFunctionCall(output, id)),
		 errhint(
			 "Return a unique key as the first column, or number the rows with row_number().")));
}

static void
check_runs(const LshSource *source, LshSorter *runs)
{
	Run previous = {0};
	const Run *run;

	while ((run = lsh_sorter_next(runs)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		if (run->key - previous.key < (uint64) previous.count)
			refuse_repeated_id(source, Int64GetDatum(first_id(run)));
		previous = *run;
	}
	lsh_sorter_free(runs);
}

static void
check_ids(LshSource *source, Tuplesortstate *ids)
{
	Datum previous = 0;
	Datum id;
	bool is_null;

	tuplesort_performsort(ids);
	for (bool first = true; lsh_tuplesort_copy_datum(ids, &id, &is_null); first = false)
	{
		CHECK_FOR_INTERRUPTS();
		if (!first && lsh_column_compare(&source->id, previous, id) == 0)
			refuse_repeated_id(source, id);
		if (!first && !source->id.by_value)
			pfree(DatumGetPointer(previous));
		previous = id;
	}
	tuplesort_end(ids);
}

void
lsh_id_check_end(LshIdCheck *check)
{
	if (check->ids != NULL)
		check_ids(check->source, check->ids);
	else
		check_runs(check->source, check->runs);
	pfree(check);
}
