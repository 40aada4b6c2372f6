/* Functions that remember their last result. */
#include "postgres.h"

#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "util/repeat.h"

typedef struct Argument
{
	Datum value;
	int16 length;
	bool by_value;
} Argument;

/* In fn_extra. */
typedef struct LastCall
{
	MemoryContext memory; /* of the values; NULL if the call reads a column */
	Datum result;         /* 0 if there is none */
	Argument arguments[FLEXIBLE_ARRAY_MEMBER];
} LastCall;

static LastCall *
create_last_call(FmgrInfo *function, int count)
{
	LastCall *last = MemoryContextAllocZero(function->fn_mcxt, offsetof(LastCall, arguments) +
																   count * sizeof(Argument));

	if (contain_var_clause(function->fn_expr))
		return last;
	for (int i = 0; i < count; i++)
		get_typlenbyval(get_fn_expr_argtype(function, i), &last->arguments[i].length,
						&last->arguments[i].by_value);
	last->memory = AllocSetContextCreate(function->fn_mcxt, "lsh last call", ALLOCSET_SMALL_SIZES);
	return last;
}

static bool
is_repeated(const LastCall *last, FunctionCallInfo fcinfo)
{
	bool same = last->result != 0;

	for (int i = 0; same && i < PG_NARGS(); i++)
		same = datum_image_eq(last->arguments[i].value, PG_GETARG_DATUM(i),
							  last->arguments[i].by_value, last->arguments[i].length);
	return same;
}

/* A TOAST pointer may not outlive its snapshot, so the value itself is kept. */
static void
remember(LastCall *last, FunctionCallInfo fcinfo, Datum result)
{
	MemoryContext caller = MemoryContextSwitchTo(last->memory);

	last->result = 0;
	MemoryContextReset(last->memory);
	for (int i = 0; i < PG_NARGS(); i++)
	{
		Argument *argument = &last->arguments[i];

		argument->value = argument->length == -1
							  ? PointerGetDatum(PG_DETOAST_DATUM_COPY(PG_GETARG_DATUM(i)))
							  : datumCopy(PG_GETARG_DATUM(i), argument->by_value, argument->length);
	}
	last->result = datumCopy(result, false, -1);
	MemoryContextSwitchTo(caller);
}

/* The caller gets a copy, since it may hold one result while it asks for the next. */
Datum
lsh_call_unless_repeated(FunctionCallInfo fcinfo, PGFunction compute)
{
	FmgrInfo *function = fcinfo->flinfo;
	LastCall *last;
	Datum result;

	if (function == NULL || function->fn_expr == NULL || !IsA(function->fn_expr, FuncExpr))
		return compute(fcinfo);
	if (function->fn_extra == NULL)
		function->fn_extra = create_last_call(function, PG_NARGS());
	last = function->fn_extra;
	if (is_repeated(last, fcinfo))
		return datumCopy(last->result, false, -1);
	result = compute(fcinfo);
	if (last->memory != NULL && !fcinfo->isnull)
		remember(last, fcinfo, result);
	return result;
}
