/* The SQL functions on text: sets of its shingles or trigrams, their texts, and lsh_unaccent(). */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "sketch/text/unaccent.h"
#include "types/set.h"
#include "util/encoding.h"
#include "util/repeat.h"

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

static void
refuse_expansion(void)
{
	ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("text is too long to tokenize after Unicode normalization"),
					errdetail("The limit is %d characters.", LSH_MAX_TOKENS),
					errhint("Split the text, or take its start with left().")));
}

static LshSet *
shingle(Datum string, int size, LshUnit unit)
{
	Input input = open_input(string);
	LshTokens tokens;

	if (!lsh_shingle(input.bytes, input.length, size, unit, &tokens))
		refuse_expansion();
	close_input(&input);
	return lsh_set_consume(
		tokens,
		lsh_tokenizer(unit == LSH_UNIT_WORD ? LSH_TOKENS_WORDS : LSH_TOKENS_CHARACTERS, size));
}

LshSet *
lsh_set_from_text(const text *string)
{
	return shingle(PointerGetDatum(string), DEFAULT_SHINGLE_SIZE, LSH_UNIT_CHAR);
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

static int
checked_size(int size)
{
	if (size < 1 || size > LSH_MAX_SHINGLE_SIZE)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("shingle size %d is out of range", size),
						errhint("Give a size between 1 and %d.", LSH_MAX_SHINGLE_SIZE)));
	return size;
}

LSH_REMEMBERING_FUNCTION(lsh_shingles)
{
	LshUnit unit = parse_unit(PG_GETARG_TEXT_PP(2));
	int size = checked_size(PG_GETARG_INT32(1));

	PG_RETURN_POINTER(shingle(PG_GETARG_DATUM(0), size, unit));
}

LSH_REMEMBERING_FUNCTION(lsh_trigrams)
{
	Input input = open_input(PG_GETARG_DATUM(0));
	LshTokens tokens = lsh_trigram(input.bytes, input.length);

	close_input(&input);
	PG_RETURN_POINTER(lsh_set_consume(tokens, lsh_tokenizer(LSH_TOKENS_TRIGRAMS, 1)));
}

/* The texts of distinct tokens, as they are collected. */
typedef struct Listing
{
	HTAB *seen; /* their hashes */
	List *texts;
	Size bytes; /* that they will take in an array */
} Listing;

static Listing
open_listing(void)
{
	HASHCTL keys = {
		.keysize = sizeof(uint64), .entrysize = sizeof(uint64), .hcxt = CurrentMemoryContext};

	return (Listing){
		.seen = hash_create("lsh tokens", 64, &keys, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT)};
}

static void
list_token(uint64_t hash, const uint8_t *utf8, size_t length, void *state)
{
	Listing *listing = state;
	bool repeated;

	hash_search(listing->seen, &hash, HASH_ENTER, &repeated);
	if (repeated)
		return;
	listing->bytes += INTALIGN(VARHDRSZ + length);
	if (!AllocSizeIsValid(listing->bytes))
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("the tokens of the text do not fit in an array"),
						errhint("Take the start of the text with left().")));
	listing->texts = lappend(listing->texts, lsh_text_from_utf8((const char *) utf8, (int) length));
}

static int
compare_texts(const void *a, const void *b, void *unused)
{
	return DatumGetInt32(DirectFunctionCall2Coll(bttextcmp, C_COLLATION_OID, *(const Datum *) a,
												 *(const Datum *) b));
}

/* The texts as an array, in the order of their bytes. */
static Datum
close_listing(const Listing *listing)
{
	int count = list_length(listing->texts);
	Datum *texts = palloc(count * sizeof(Datum));

	hash_destroy(listing->seen);
	for (int i = 0; i < count; i++)
		texts[i] = PointerGetDatum(list_nth(listing->texts, i));
	qsort_interruptible(texts, count, sizeof(Datum), compare_texts, NULL);
	return PointerGetDatum(construct_array(texts, count, TEXTOID, -1, false, TYPALIGN_INT));
}

PG_FUNCTION_INFO_V1(lsh_show_shingles);
Datum
lsh_show_shingles(PG_FUNCTION_ARGS)
{
	LshUnit unit = parse_unit(PG_GETARG_TEXT_PP(2));
	int size = checked_size(PG_GETARG_INT32(1));
	Input input = open_input(PG_GETARG_DATUM(0));
	Listing listing = open_listing();

	if (!lsh_visit_shingles(input.bytes, input.length, size, unit, list_token, &listing))
		refuse_expansion();
	return close_listing(&listing);
}

PG_FUNCTION_INFO_V1(lsh_show_trigrams);
Datum
lsh_show_trigrams(PG_FUNCTION_ARGS)
{
	Input input = open_input(PG_GETARG_DATUM(0));
	Listing listing = open_listing();

	lsh_visit_trigrams(input.bytes, input.length, list_token, &listing);
	return close_listing(&listing);
}

PG_FUNCTION_INFO_V1(lsh_unaccent);
Datum
lsh_unaccent(PG_FUNCTION_ARGS)
{
	Input input = open_input(PG_GETARG_DATUM(0));
	char *plain = palloc(LSH_UNACCENT_GROWTH * input.length);
	text *result =
		lsh_text_from_utf8(plain, (int) lsh_strip_accents(input.bytes, input.length, plain));

	pfree(plain);
	close_input(&input);
	PG_RETURN_TEXT_P(result);
}
