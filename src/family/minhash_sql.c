/* The SQL function minhash() of sets, text and arrays. */
#include "postgres.h"

#include "utils/builtins.h"

#include "family/minhash.h"
#include "util/repeat.h"

static int
parse_method(const text *name)
{
	Size length = VARSIZE_ANY_EXHDR(name);
	const char *known;

	for (int method = 0; (known = lsh_method_name(method)) != NULL; method++)
		if (strlen(known) == length && pg_strncasecmp(VARDATA_ANY(name), known, length) == 0)
			return method;
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown method \"%s\"", text_to_cstring(name)),
					errhint("Use 'fast', 'rotation' or 'classic'.")));
}

LshShape
lsh_minhash_arguments(FunctionCallInfo fcinfo, LshKindId kind)
{
	LshShape shape = {.kind = kind};

	lsh_check_hash_count(PG_GETARG_INT32(1));
	lsh_check_hash_bits(PG_GETARG_INT32(2));
	shape.hashes = PG_GETARG_INT32(1);
	shape.bits = PG_GETARG_INT32(2);
	shape.seed = PG_GETARG_INT64(3);
	shape.method = parse_method(PG_GETARG_TEXT_PP(4));
	return shape;
}

LSH_REMEMBERING_FUNCTION(lsh_minhash_set)
{
	LshShape shape = lsh_minhash_arguments(fcinfo, LSH_KIND_MINHASH);

	PG_RETURN_POINTER(lsh_minhash_sign((const LshSet *) PG_GETARG_LSH_VALUE(0), &shape));
}

LSH_REMEMBERING_FUNCTION(lsh_minhash_text)
{
	LshShape shape = lsh_minhash_arguments(fcinfo, LSH_KIND_MINHASH);

	PG_RETURN_POINTER(lsh_minhash_sign(lsh_set_from_text(PG_GETARG_TEXT_PP(0)), &shape));
}

LSH_REMEMBERING_FUNCTION(lsh_minhash_array)
{
	LshShape shape = lsh_minhash_arguments(fcinfo, LSH_KIND_MINHASH);

	PG_RETURN_POINTER(lsh_minhash_sign(lsh_set_from_array(PG_GETARG_ARRAYTYPE_P(0)), &shape));
}
