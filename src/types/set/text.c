/* Sets of the shingles or trigrams of a text. */
#include "postgres.h"

#include "access/detoast.h"
#include "utils/builtins.h"

#include "types/set.h"
#include "util/encoding.h"

#define MAX_TEXT_MB 100
#define MAX_TEXT_BYTES ((Size) MAX_TEXT_MB * 1024 * 1024)

/* As in the declaration of shingles(). */
#define DEFAULT_SHINGLE_SIZE 5

StaticAssertDecl(MAX_TEXT_BYTES < LSH_MAX_TOKENS, "the trigrams of any text must fit in a set");

/* A text argument in UTF-8, with the copies that it took. */
typedef struct Input
{
	Datum original;
	text *detoasted;
	const char *bytes;
	Size length;
} Input;

/* The limit is checked first, so that a text beyond it is not even fetched. */
static Input
open_input(Datum datum)
{
	Input input = {.original = datum, .length = toast_raw_datum_size(datum) - VARHDRSZ};

	if (input.length > MAX_TEXT_BYTES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("text of %zu bytes is too long to tokenize", input.length),
						errdetail("The limit is %d MB (%zu bytes).", MAX_TEXT_MB, MAX_TEXT_BYTES),
						errhint("Split the text, or take its start with left().")));
	input.detoasted = DatumGetTextPP(datum);
	input.bytes = lsh_to_utf8(VARDATA_ANY(input.detoasted), &input.length);
	return input;
}

static void
close_input(const Input *input)
{
	if (input->bytes != VARDATA_ANY(input->detoasted))
		pfree(unconstify(char *, input->bytes));
	if (PointerGetDatum(input->detoasted) != input->original)
		pfree(input->detoasted);
}

static LshTokens
shingle(Datum string, int size, LshUnit unit)
{
	Input input = open_input(string);
	LshTokens tokens;

	if (!lsh_shingle(input.bytes, input.length, size, unit, &tokens))
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("text is too long to tokenize after Unicode normalization"),
						errdetail("The limit is %d characters.", LSH_MAX_TOKENS),
						errhint("Split the text, or take its start with left().")));
	close_input(&input);
	return tokens;
}

LshSet *
lsh_set_from_text(const text *string)
{
	return lsh_set_consume(shingle(PointerGetDatum(string), DEFAULT_SHINGLE_SIZE, LSH_UNIT_CHAR));
}

static LshUnit
parse_unit(const text *name)
{
	if (VARSIZE_ANY_EXHDR(name) == 4)
	{
		if (pg_strncasecmp(VARDATA_ANY(name), "char", 4) == 0)
			return LSH_UNIT_CHAR;
		if (pg_strncasecmp(VARDATA_ANY(name), "word", 4) == 0)
			return LSH_UNIT_WORD;
	}
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown shingle unit \"%s\"", text_to_cstring(name)),
					errhint("Use 'char' or 'word'.")));
}

PG_FUNCTION_INFO_V1(lsh_shingles);
Datum
lsh_shingles(PG_FUNCTION_ARGS)
{
	int32 size = PG_GETARG_INT32(1);
	LshUnit unit = parse_unit(PG_GETARG_TEXT_PP(2));

	if (size < 1 || size > LSH_MAX_SHINGLE_SIZE)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("shingle size %d is out of range", size),
						errhint("Give a size between 1 and %d.", LSH_MAX_SHINGLE_SIZE)));
	PG_RETURN_POINTER(lsh_set_consume(shingle(PG_GETARG_DATUM(0), size, unit)));
}

PG_FUNCTION_INFO_V1(lsh_trigrams);
Datum
lsh_trigrams(PG_FUNCTION_ARGS)
{
	Input input = open_input(PG_GETARG_DATUM(0));
	LshTokens tokens = lsh_trigram(input.bytes, input.length);

	close_input(&input);
	PG_RETURN_POINTER(lsh_set_consume(tokens));
}
