/* The text form of lsh_signature: see docs/formats/signature.md. */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "lib/stringinfo.h"
#include "utils/builtins.h"

#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "types/signature_check.h"
#include "types/vector.h"

#define PREFIX "v" CppAsString2(LSH_SIGNATURE_VERSION) ":"
#define WHITE_SPACE " \t\n\r\f\v"
#define HEX_DIGITS "0123456789abcdefABCDEF"
#define MODEL_DIGITS 16

static const char *const kind_names[LSH_KIND_END] = {
	[LSH_KIND_SET] = "set",         [LSH_KIND_VECTOR] = "vector",
	[LSH_KIND_MINHASH] = "minhash", [LSH_KIND_WEIGHTED] = "weighted",
	[LSH_KIND_SIMHASH] = "simhash", [LSH_KIND_KERNEL] = "kernel",
	[LSH_KIND_BITS] = "bits",
};

static void
refuse_if(const char *fault)
{
	if (fault != NULL)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
				 errmsg("invalid input syntax for type lsh_signature"), errdetail("%s", fault),
				 errhint("minhash(), simhash() and kernelhash() make signatures.")));
}

/* Moves past `literal` if it comes next. */
static bool
accept_literal(const char **cursor, const char *literal)
{
	bool found = strncmp(*cursor, literal, strlen(literal)) == 0;

	if (found)
		*cursor += strlen(literal);
	return found;
}

static void
expect_literal(const char **cursor, const char *literal)
{
	if (!accept_literal(cursor, literal))
		refuse_if(psprintf("Expected \"%s\".", literal));
}

static uint8
parse_kind(const char **cursor)
{
	for (int kind = LSH_KIND_SET; kind < LSH_KIND_END; kind++)
		if (accept_literal(cursor, kind_names[kind]))
			return kind;
	return LSH_KIND_END;
}

/* Gives the number after the last method for an unknown name. */
static uint8
parse_method(const char **cursor)
{
	uint8 method = 0;

	while (lsh_method_name(method) != NULL && !accept_literal(cursor, lsh_method_name(method)))
		method++;
	return method;
}

static int64
parse_integer(const char **cursor, int64 lowest, int64 highest)
{
	const char *digits = *cursor + (**cursor == '-');
	char *end;
	int64 number;

	errno = 0;
	number = strtoi64(*cursor, &end, 10);
	if (!isdigit((unsigned char) *digits) || errno != 0 || number < lowest || number > highest)
		refuse_if(psprintf("Expected an integer from %lld to %lld.", (long long) lowest,
						   (long long) highest));
	*cursor = end;
	return number;
}

static double
parse_real(const char **cursor)
{
	char *end;
	double number = strtod(*cursor, &end);

	refuse_if(isdigit((unsigned char) **cursor) ? NULL : "Expected a number without a sign.");
	*cursor = end;
	return number;
}

static LshShape
parse_shape(const char **cursor)
{
	LshShape shape = {.kind = parse_kind(cursor)};

	refuse_if(shape.kind == LSH_KIND_END ? lsh_shape_fault(&shape) : NULL);
	expect_literal(cursor, "(hashes=");
	shape.hashes = parse_integer(cursor, 1, LSH_MAX_HASHES);
	expect_literal(cursor, ",bits=");
	shape.bits = parse_integer(cursor, 1, 32);
	expect_literal(cursor, ",seed=");
	shape.seed = parse_integer(cursor, PG_INT64_MIN, PG_INT64_MAX);
	if (accept_literal(cursor, ",method="))
		shape.method = parse_method(cursor);
	if (accept_literal(cursor, ",input="))
		shape.input = parse_kind(cursor);
	if (accept_literal(cursor, ",dimensions="))
		shape.dimensions = parse_integer(cursor, 1, LSH_MAX_DIMENSIONS);
	if (shape.kind == LSH_KIND_KERNEL)
	{
		expect_literal(cursor, ",model=");
		if (strspn(*cursor, HEX_DIGITS) != MODEL_DIGITS)
			refuse_if("A model must be 16 hexadecimal digits.");
		shape.parameter = strtou64(*cursor, NULL, 16);
		*cursor += MODEL_DIGITS;
	}
	else if (accept_literal(cursor, ",width="))
	{
		double width = parse_real(cursor);

		memcpy(&shape.parameter, &width, sizeof(width));
	}
	refuse_if(lsh_shape_fault(&shape));
	return shape;
}

PG_FUNCTION_INFO_V1(lsh_signature_in);
Datum
lsh_signature_in(PG_FUNCTION_ARGS)
{
	const char *cursor = PG_GETARG_CSTRING(0);
	LshShape shape;
	LshSignature *signature;
	Size digits;

	cursor += strspn(cursor, WHITE_SPACE);
	expect_literal(&cursor, PREFIX);
	shape = parse_shape(&cursor);
	expect_literal(&cursor, ",size=");
	signature = lsh_signature_create(&shape, parse_integer(&cursor, 0, PG_INT32_MAX), 0);
	if (accept_literal(&cursor, ",norm="))
		signature->norm = parse_real(&cursor);
	expect_literal(&cursor, "):");

	digits = 2 * lsh_packed_bytes(shape.hashes, shape.bits);
	if (strspn(cursor, HEX_DIGITS) != digits)
		refuse_if(psprintf("The hashes must be %zu hexadecimal digits.", digits));
	hex_decode(cursor, digits, (char *) signature->hashes);
	cursor += digits;
	refuse_if(cursor[strspn(cursor, WHITE_SPACE)] != '\0' ? "Nothing may follow the hashes."
														  : NULL);
	refuse_if(lsh_signature_fault(signature));
	PG_RETURN_POINTER(signature);
}

PG_FUNCTION_INFO_V1(lsh_signature_out);
Datum
lsh_signature_out(PG_FUNCTION_ARGS)
{
	const LshSignature *signature = (const LshSignature *) PG_GETARG_LSH_VALUE(0);
	const LshShape *shape = &signature->shape;
	Size bytes = lsh_packed_bytes(shape->hashes, shape->bits);
	StringInfoData out;

	initStringInfo(&out);
	appendStringInfo(&out, PREFIX "%s(hashes=%d,bits=%d,seed=%lld", kind_names[shape->kind],
					 shape->hashes, shape->bits, (long long) shape->seed);
	if (shape->method != 0)
		appendStringInfo(&out, ",method=%s", lsh_method_name(shape->method));
	if (shape->input != 0)
		appendStringInfo(&out, ",input=%s", kind_names[shape->input]);
	if (shape->dimensions != 0)
		appendStringInfo(&out, ",dimensions=%d", shape->dimensions);
	if (shape->kind == LSH_KIND_KERNEL)
		appendStringInfo(&out, ",model=%016llx", (unsigned long long) shape->parameter);
	else if (shape->parameter != 0)
		appendStringInfo(&out, ",width=%s", double_to_shortest_decimal(lsh_shape_width(shape)));
	appendStringInfo(&out, ",size=%u", signature->size);
	if (signature->norm != 0)
		appendStringInfo(&out, ",norm=%s", double_to_shortest_decimal(signature->norm));
	appendStringInfoString(&out, "):");

	enlargeStringInfo(&out, (int) (2 * bytes));
	out.len += (int) hex_encode((const char *) signature->hashes, bytes, out.data + out.len);
	out.data[out.len] = '\0';
	PG_RETURN_CSTRING(out.data);
}
