/*
 * Equality, order and hashing for btree and hash operator classes. Each value has one stored
 * form, so these work on its bytes. The order means nothing, but indexes store it.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "common/hashfn.h"
#include "fmgr.h"

#include "compat.h"

/* Shorter values first, which needs no detoasting. */
static int
compare_arguments(FunctionCallInfo fcinfo)
{
	Size a_bytes = toast_raw_datum_size(PG_GETARG_DATUM(0));
	Size b_bytes = toast_raw_datum_size(PG_GETARG_DATUM(1));
	struct varlena *a;
	struct varlena *b;
	int order;

	if (a_bytes != b_bytes)
		return a_bytes < b_bytes ? -1 : 1;
	a = PG_GETARG_VARLENA_PP(0);
	b = PG_GETARG_VARLENA_PP(1);
	order = memcmp(VARDATA_ANY(a), VARDATA_ANY(b), a_bytes - VARHDRSZ);
	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	return (order > 0) - (order < 0);
}

#define COMPARISON(name, test)                                                                     \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		int order = compare_arguments(fcinfo);                                                     \
		PG_RETURN_BOOL(test);                                                                      \
	}

COMPARISON(lsh_eq, order == 0)
COMPARISON(lsh_ne, order != 0)
COMPARISON(lsh_lt, order < 0)
COMPARISON(lsh_le, order <= 0)
COMPARISON(lsh_gt, order > 0)
COMPARISON(lsh_ge, order >= 0)

PG_FUNCTION_INFO_V1(lsh_cmp);
Datum
lsh_cmp(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(compare_arguments(fcinfo));
}

/* With a second argument, the seeded 64-bit hash that hash partitioning needs. */
PG_FUNCTION_INFO_V1(lsh_hash);
Datum
lsh_hash(PG_FUNCTION_ARGS)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	const unsigned char *bytes = (const unsigned char *) VARDATA_ANY(value);
	int length = (int) VARSIZE_ANY_EXHDR(value);
	Datum hash = PG_NARGS() > 1 ? hash_any_extended(bytes, length, PG_GETARG_INT64(1))
								: hash_any(bytes, length);

	PG_FREE_IF_COPY(value, 0);
	return hash;
}
