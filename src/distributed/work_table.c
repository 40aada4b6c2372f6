/* Which part a row belongs to, where it cannot stay in its own shard. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "distributed/work_table.h"

typedef struct Hasher
{
	bool by_text;
	FmgrInfo function; /* the type's hash function, or its output function */
} Hasher;

static bool
fields_hash_alike(Oid type)
{
	TupleDesc fields = lookup_rowtype_tupdesc_copy(type, -1);

	for (int i = 0; i < fields->natts; i++)
		if (!TupleDescAttr(fields, i)->attisdropped &&
			!lsh_hashes_alike(TupleDescAttr(fields, i)->atttypid))
			return false;
	return true;
}

bool
lsh_hashes_alike(Oid type)
{
	check_stack_depth();
	type = getBaseType(type);
	if (!OidIsValid(lookup_type_cache(type, TYPECACHE_HASH_PROC)->hash_proc))
		return false;
	switch (get_typtype(type))
	{
		case TYPTYPE_BASE:
			return !type_is_array(type) || lsh_hashes_alike(get_element_type(type));
		case TYPTYPE_COMPOSITE:
			return fields_hash_alike(type);
		case TYPTYPE_RANGE:
			return lsh_hashes_alike(get_range_subtype(type));
		case TYPTYPE_MULTIRANGE:
			return lsh_hashes_alike(get_multirange_range(type));
		default:
			return false;
	}
}

static Hasher *
create_hasher(FmgrInfo *caller)
{
	Hasher *hasher = MemoryContextAlloc(caller->fn_mcxt, sizeof(Hasher));
	Oid type = get_fn_expr_argtype(caller, 0);
	Oid function = lookup_type_cache(type, TYPECACHE_HASH_PROC)->hash_proc;
	bool is_varlena;

	hasher->by_text = !lsh_hashes_alike(type);
	if (hasher->by_text)
		getTypeOutputInfo(type, &function, &is_varlena);
	fmgr_info_cxt(function, &hasher->function, caller->fn_mcxt);
	return hasher;
}

/* lsh_distributed_address(id): equal for equal ids of any type, on every server. */
PG_FUNCTION_INFO_V1(lsh_distributed_address);
Datum
lsh_distributed_address(PG_FUNCTION_ARGS)
{
	Hasher *hasher;
	char *name;

	/* The survey refuses such a row, with the error that one server gives. */
	if (PG_ARGISNULL(0))
		PG_RETURN_INT32(0);
	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = create_hasher(fcinfo->flinfo);
	hasher = fcinfo->flinfo->fn_extra;
	if (!hasher->by_text)
		PG_RETURN_INT32(DatumGetInt32(
			FunctionCall1Coll(&hasher->function, PG_GET_COLLATION(), PG_GETARG_DATUM(0))));
	name = OutputFunctionCall(&hasher->function, PG_GETARG_DATUM(0));
	PG_RETURN_INT32((int32) hash_bytes((const unsigned char *) name, (int) strlen(name)));
}
