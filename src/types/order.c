/*
 * Equality, order and hashing for btree and hash operator classes. Each value has one stored
 * form, but for the record of its tokenizer, so these work on its bytes. The order means nothing,
 * but indexes store it.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "common/hashfn.h"
#include "fmgr.h"

#include "types/tokenizer.h"

/* What follows the length word in an LshValue. */
#define HEADER_BYTES (sizeof(LshValue) - VARHDRSZ)

/* The header of a value, which may be unaligned, as it would be if its tokenizer were unknown. */
static LshValue
plain_header(const struct varlena *value)
{
	LshValue header = {0};

	memcpy(VARDATA(&header), VARDATA_ANY(value), HEADER_BYTES);
	header.flags &= ~LSH_TOKENIZER_MASK;
	return header;
}

/* Orders the call's two arguments. The shorter comes first, which needs no detoasting. */
static int
compare_arguments(FunctionCallInfo fcinfo)
{
	Size a_bytes = toast_raw_datum_size(PG_GETARG_DATUM(0));
	Size b_bytes = toast_raw_datum_size(PG_GETARG_DATUM(1));
	struct varlena *a;
	struct varlena *b;
	LshValue a_header;
	LshValue b_header;
	int order;

	if (a_bytes != b_bytes)
		return a_bytes < b_bytes ? -1 : 1;
	a = PG_GETARG_VARLENA_PP(0);
	b = PG_GETARG_VARLENA_PP(1);
	a_header = plain_header(a);
	b_header = plain_header(b);
	order = memcmp(VARDATA(&a_header), VARDATA(&b_header), HEADER_BYTES);
	if (order == 0)
		order = memcmp(VARDATA_ANY(a) + HEADER_BYTES, VARDATA_ANY(b) + HEADER_BYTES,
					   a_bytes - sizeof(LshValue));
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
	LshValue *value = (LshValue *) PG_DETOAST_DATUM_COPY(PG_GETARG_DATUM(0));
	const unsigned char *bytes = (const unsigned char *) VARDATA(value);
	int length = (int) VARSIZE(value) - VARHDRSZ;
	Datum hash;

	value->flags &= ~LSH_TOKENIZER_MASK;
	hash = PG_NARGS() > 1 ? hash_any_extended(bytes, length, PG_GETARG_INT64(1))
						  : hash_any(bytes, length);
	pfree(value);
	return hash;
}
