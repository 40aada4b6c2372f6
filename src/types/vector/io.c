/* The text and binary forms of lsh_vector: see docs/formats/vector.md. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "common/shortest_dec.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "parser/scansup.h"

#include "types/vector.h"

PG_FUNCTION_INFO_V1(lsh_vector_in);
PG_FUNCTION_INFO_V1(lsh_vector_out);
PG_FUNCTION_INFO_V1(lsh_vector_recv);
PG_FUNCTION_INFO_V1(lsh_vector_send);

#define TEXT_PREFIX "v" CppAsString2(LSH_VECTOR_VERSION) ":"
#define KEY_DIGITS 16

/* The bits that a double has past a float's, and their value halfway between two floats. */
#define EXTRA_BITS ((UINT64CONST(1) << (DBL_MANT_DIG - FLT_MANT_DIG)) - 1)
#define HALFWAY (EXTRA_BITS / 2 + 1)

static void
check_text(bool valid, const char *detail)
{
	if (!valid)
		ereport(ERROR, (errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
						errmsg("invalid input syntax for type lsh_vector"), errdetail("%s", detail),
						errhint("to_lsh_vector() makes a vector from an array.")));
}

static void
check_binary(bool valid, const char *detail)
{
	if (!valid)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				 errmsg("invalid binary value of type lsh_vector"), errdetail("%s", detail)));
}

static void
skip_space(const char **cursor)
{
	while (scanner_isspace(**cursor))
		(*cursor)++;
}

/* Moves past `literal`, and white space around it, if it comes next. */
static bool
take(const char **cursor, const char *literal)
{
	skip_space(cursor);
	if (strncmp(*cursor, literal, strlen(literal)) != 0)
		return false;
	*cursor += strlen(literal);
	skip_space(cursor);
	return true;
}

static uint64
parse_key(const char **cursor)
{
	uint64 key;

	check_text(strspn(*cursor, "0123456789abcdefABCDEF") == KEY_DIGITS &&
				   (*cursor)[KEY_DIGITS] == ':',
			   "A key must be 16 hexadecimal digits and a colon.");
	key = strtou64(*cursor, NULL, 16);
	*cursor += KEY_DIGITS + 1;
	return key;
}

static double
parse_weight(const char **cursor)
{
	char *end;
	double value;
	uint64 bits;

	errno = 0;
	value = strtod(*cursor, &end);
	check_text(end != *cursor, "A weight must be a number.");
	if (errno == ERANGE && value == 0)
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("a vector's weight is too small for type double precision")));

	/* Rounding twice could turn a float's shortest decimal form into its neighbour. */
	memcpy(&bits, &value, sizeof(bits));
	if ((bits & EXTRA_BITS) == HALFWAY && fabs(value) > FLT_MIN && fabs(value) < FLT_MAX)
		value = strtof(*cursor, NULL);
	*cursor = end;
	return value;
}

Datum
lsh_vector_in(PG_FUNCTION_ARGS)
{
	const char *cursor = PG_GETARG_CSTRING(0);
	bool sparse;
	const char *closer;
	int64 room = 1;
	uint32 count = 0;
	uint64 *keys;
	double *values;

	check_text(take(&cursor, TEXT_PREFIX), "It must start with the version, \"" TEXT_PREFIX "\".");
	sparse = take(&cursor, "{");
	check_text(sparse || take(&cursor, "["), "\"[\" or \"{\" must follow the version.");
	closer = sparse ? "}" : "]";

	for (const char *comma = strchr(cursor, ','); comma != NULL; comma = strchr(comma + 1, ','))
		lsh_check_vector_length(++room, sparse);
	keys = sparse ? palloc(room * sizeof(uint64)) : NULL;
	values = palloc(room * sizeof(double));

	while (!take(&cursor, closer))
	{
		CHECK_FOR_INTERRUPTS();
		check_text(count == 0 || take(&cursor, ","),
				   "A comma or the closing bracket must follow a weight.");
		if (sparse)
		{
			keys[count] = parse_key(&cursor);
			check_text(count == 0 || keys[count] > keys[count - 1], "The keys must ascend.");
		}
		values[count++] = parse_weight(&cursor);
	}
	check_text(*cursor == '\0', "Nothing may follow the closing bracket.");
	PG_RETURN_POINTER(lsh_vector_create(keys, values, count));
}

Datum
lsh_vector_out(PG_FUNCTION_ARGS)
{
	LshVectorView view = lsh_vector_view(PG_GETARG_LSH_VALUE(0));
	StringInfoData out;

	initStringInfo(&out);
	appendStringInfoString(&out, view.keys != NULL ? TEXT_PREFIX "{" : TEXT_PREFIX "[");
	for (uint32 i = 0; i < view.count; i++)
	{
		char digits[FLOAT_SHORTEST_DECIMAL_LEN];

		CHECK_FOR_INTERRUPTS();
		if (i > 0)
			appendStringInfoChar(&out, ',');
		if (view.keys != NULL)
			appendStringInfo(&out, "%016llx:", (unsigned long long) view.keys[i]);

		/* Nine digits tell any two numbers of single precision apart. */
		if (view.scale != 1)
			appendStringInfo(&out, "%.9g", view.weights[i] * view.scale);
		else
			appendBinaryStringInfo(&out, digits,
								   float_to_shortest_decimal_bufn(view.weights[i], digits));
	}
	appendStringInfoChar(&out, view.keys != NULL ? '}' : ']');
	PG_RETURN_CSTRING(out.data);
}

Datum
lsh_vector_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	int sparse;
	int exponent;
	double scale;
	uint32 count;
	uint64 *keys;
	double *values;

	check_binary(pq_getmsgbyte(in) == LSH_VECTOR_VERSION, "Its version is unknown.");
	sparse = pq_getmsgbyte(in);
	check_binary(sparse <= 1, "It is neither dense nor sparse.");
	exponent = (int16) pq_getmsgint(in, sizeof(int16));
	scale = ldexp(1, exponent);
	check_binary(scale > 0 && isfinite(scale), "Its exponent is out of range.");
	count = pq_getmsgint(in, sizeof(uint32));
	lsh_check_vector_length(count, sparse);
	check_binary(count * (sizeof(float) + sparse * sizeof(uint64)) <= (Size) (in->len - in->cursor),
				 "It has fewer entries than it states.");

	keys = sparse ? palloc(count * sizeof(uint64)) : NULL;
	values = palloc(count * sizeof(double));
	for (uint32 i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (sparse)
		{
			keys[i] = pq_getmsgint64(in);
			check_binary(i == 0 || keys[i] > keys[i - 1], "Its keys do not ascend.");
		}
		values[i] = pq_getmsgfloat4(in) * scale;
	}
	PG_RETURN_POINTER(lsh_vector_create(keys, values, count));
}

Datum
lsh_vector_send(PG_FUNCTION_ARGS)
{
	const LshValue *vector = PG_GETARG_LSH_VALUE(0);
	LshVectorView view = lsh_vector_view(vector);
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, LSH_VECTOR_VERSION);
	pq_sendbyte(&out, view.keys != NULL);
	pq_sendint16(&out, ((const LshVector *) vector)->exponent);
	pq_sendint32(&out, view.count);
	for (uint32 i = 0; i < view.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (view.keys != NULL)
			pq_sendint64(&out, view.keys[i]);
		pq_sendfloat4(&out, view.weights[i]);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
