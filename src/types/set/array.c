/* Sets of the elements of an array, the lexemes of a tsvector, or the ones in a bit string. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "tsearch/ts_type.h"
#include "utils/arrayaccess.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/uuid.h"
#include "utils/varbit.h"

#include "sketch/simd/text_routines.h"
#include "sketch/stride.h"
#include "sketch/text/token.h"
#include "types/set.h"
#include "util/encoding.h"
#include "util/repeat.h"

#define PREFETCH_BYTES 1536

/* An element type that has tokens, and its layout in an array. */
typedef struct ElementType
{
	Oid oid;
	int16 length;
	bool by_value;
	char alignment;
	LshTokenSource source;
} ElementType;

static const ElementType element_types[] = {
	{INT2OID, sizeof(int16), true, TYPALIGN_SHORT, LSH_TOKENS_INTEGERS},
	{INT4OID, sizeof(int32), true, TYPALIGN_INT, LSH_TOKENS_INTEGERS},
	{INT8OID, sizeof(int64), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE, LSH_TOKENS_INTEGERS},
	{TEXTOID, -1, false, TYPALIGN_INT, LSH_TOKENS_STRINGS},
	{VARCHAROID, -1, false, TYPALIGN_INT, LSH_TOKENS_STRINGS},
	{UUIDOID, UUID_LEN, false, TYPALIGN_CHAR, LSH_TOKENS_UUIDS},
	{BYTEAOID, -1, false, TYPALIGN_INT, LSH_TOKENS_BYTEAS},
};

static const ElementType *
find_element_type(Oid oid)
{
	Oid base;

	for (Size i = 0; i < lengthof(element_types); i++)
		if (element_types[i].oid == oid)
			return &element_types[i];
	base = getBaseType(oid);
	if (base == oid)
		ereport(
			ERROR,
			(errcode(ERRCODE_DATATYPE_MISMATCH),
			 errmsg("cannot make tokens of array elements of type %s", format_type_be(oid)),
			 errhint(
				 "Cast the array to bigint[], text[], uuid[] or bytea[]. For a vector of weights, use to_lsh_vector().")));
	return find_element_type(base);
}

LshTokenizer
lsh_array_tokenizer(const ArrayType *array)
{
	return lsh_tokenizer(find_element_type(ARR_ELEMTYPE(array))->source, 1);
}

uint64
lsh_string_token(const char *string, int length)
{
	Size bytes = length;
	const char *utf8 = lsh_to_utf8(string, &bytes);
	uint64 token;

	if (bytes <= LSH_SHORT_STRING)
	{
		uint64 padded[2] = {0, 0};

		memcpy(padded, utf8, bytes);
		token = lsh_short_token(padded[0], padded[1]);
	}
	else
		token = lsh_text_token((const uint8 *) utf8, bytes);
	if (utf8 != string)
		pfree(unconstify(char *, utf8));
	return token;
}

static inline __attribute__((flatten)) uint64
integer_token(int64 value)
{
	uint64 bytes = lsh_little_endian(value);

	return XXH3_64bits_withSeed(&bytes, sizeof(bytes), LSH_SEED_INTEGER);
}

static inline uint64
element_token(Datum element, Oid type)
{
	const char *pointer = DatumGetPointer(element);

	switch (type)
	{
		case INT2OID:
			return integer_token(DatumGetInt16(element));
		case INT4OID:
			return integer_token(DatumGetInt32(element));
		case INT8OID:
			return integer_token(DatumGetInt64(element));
		case UUIDOID:
			return XXH3_64bits_withSeed(pointer, UUID_LEN, LSH_SEED_UUID);
		case BYTEAOID:
			return XXH3_64bits_withSeed(VARDATA_ANY(pointer), VARSIZE_ANY_EXHDR(pointer),
										LSH_SEED_BYTEA);
		default:
			return lsh_string_token(VARDATA_ANY(pointer), VARSIZE_ANY_EXHDR(pointer));
	}
}

/*
 * The fast path for the usual array of strings: no nulls, and in UTF-8 already. hash_spans() reads
 * past the end of a short string, so the strings near the array's end are hashed one by one.
 */
static void
utf8_array_tokens(ArrayType *array, int count, uint64 *tokens)
{
	const char *start = (const char *) array;
	uint32 size = VARSIZE(array);
	uint32 at = ARR_DATA_OFFSET(array);
	uint32 edges[2 * LSH_MAX_SPANS];

	/* Each element is found through the one before, so a cache miss would stall the loop. */
	for (uint32 ahead = 0; ahead < Min(size, PREFETCH_BYTES); ahead += LSH_CACHE_LINE)
		__builtin_prefetch(start + ahead);
	for (int done = 0; done < count; done += LSH_MAX_SPANS)
	{
		int batch = Min(count - done, LSH_MAX_SPANS);

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < batch; i++)
		{
			const char *element = start + at;

			__builtin_prefetch(start + Min(at + PREFETCH_BYTES, size));
			edges[2 * i] = VARDATA_ANY(element) - start;
			edges[2 * i + 1] = at + VARSIZE_ANY(element);
			at = INTALIGN(edges[2 * i + 1]);
		}
		for (; batch > 0 && size - edges[2 * batch - 2] < LSH_SHORT_STRING; batch--)
			tokens[done + batch - 1] = lsh_string_token(
				start + edges[2 * batch - 2], (int) (edges[2 * batch - 1] - edges[2 * batch - 2]));
		lsh_text_routines()->hash_spans((const uint8 *) start, edges, batch,
										(uint64_t *) tokens + done);
	}
}

int
lsh_array_tokens(ArrayType *array, uint64 **tokens, bool **nulls)
{
	const ElementType type = *find_element_type(ARR_ELEMTYPE(array));
	int count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	uint64 *items = palloc(count * sizeof(uint64));
	bool *missing = palloc(count * sizeof(bool));
	array_iter iterator;

	*tokens = items;
	*nulls = missing;
	if ((type.oid == TEXTOID || type.oid == VARCHAROID) && !ARR_HASNULL(array) &&
		GetDatabaseEncoding() == PG_UTF8)
	{
		memset(missing, false, count);
		utf8_array_tokens(array, count, items);
		return count;
	}
	array_iter_setup(&iterator, (AnyArrayType *) array);
	for (int i = 0; i < count; i++)
	{
		Datum element =
			array_iter_next(&iterator, &missing[i], i, type.length, type.by_value, type.alignment);

		CHECK_FOR_INTERRUPTS();
		items[i] = missing[i] ? 0 : element_token(element, type.oid);
	}
	return count;
}

LshSet *
lsh_set_from_array(ArrayType *array)
{
	uint64 *tokens;
	bool *nulls;
	int count = lsh_array_tokens(array, &tokens, &nulls);
	Size kept = ARR_HASNULL(array) ? 0 : count;

	if (ARR_HASNULL(array))
		for (int i = 0; i < count; i++)
			if (!nulls[i])
				tokens[kept++] = tokens[i];
	pfree(nulls);
	return lsh_set_consume((LshTokens){(uint64_t *) tokens, kept}, lsh_array_tokenizer(array));
}

LSH_REMEMBERING_FUNCTION(lsh_array_to_set)
{
	PG_RETURN_POINTER(lsh_set_from_array(PG_GETARG_ARRAYTYPE_P(0)));
}

LSH_REMEMBERING_FUNCTION(lsh_lexemes)
{
	TSVector vector = PG_GETARG_TSVECTOR(0);
	const WordEntry *entries = ARRPTR(vector);
	LshTokens tokens = {palloc(vector->size * sizeof(uint64)), vector->size};

	for (int i = 0; i < vector->size; i++)
		tokens.items[i] = lsh_string_token(STRPTR(vector) + entries[i].pos, entries[i].len);
	PG_RETURN_POINTER(lsh_set_consume(tokens, lsh_tokenizer(LSH_TOKENS_LEXEMES, 1)));
}

/* A string's first bit is the highest of its first byte, and its padding is zero. */
PG_FUNCTION_INFO_V1(lsh_varbit_to_set);
Datum
lsh_varbit_to_set(PG_FUNCTION_ARGS)
{
	VarBit *string = PG_GETARG_VARBIT_P(0);
	Size ones = pg_popcount((const char *) VARBITS(string), (int) VARBITBYTES(string));
	LshTokens tokens = {0};

	lsh_check_token_count(ones);
	tokens.items = palloc(ones * sizeof(uint64));
	for (Size i = 0; i < VARBITBYTES(string); i++)
	{
		for (uint32 byte = VARBITS(string)[i]; byte != 0; byte &= byte - 1)
			tokens.items[tokens.count++] =
				integer_token((int64) (i + 1) * BITS_PER_BYTE - 1 - pg_rightmost_one_pos32(byte));
		lsh_poll_at(i);
	}
	PG_RETURN_POINTER(lsh_set_consume(tokens, lsh_tokenizer(LSH_TOKENS_INTEGERS, 1)));
}
