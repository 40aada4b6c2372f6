/* Vectors made from arrays and from tsvector. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/supportnodes.h"
#include "tsearch/ts_type.h"
#include "utils/fmgroids.h"

#include "types/set.h"
#include "types/vector.h"
#include "util/repeat.h"

PG_FUNCTION_INFO_V1(lsh_vector_support);

typedef struct Entry
{
	uint64 key;
	double value;
} Entry;

/* Ties go by value, so that the sum of a repeated key does not depend on the input's order. */
static inline int
compare_entries(const Entry *a, const Entry *b)
{
	if (a->key != b->key)
		return a->key < b->key ? -1 : 1;
	return (a->value > b->value) - (a->value < b->value);
}

#define ST_SORT sort_entries
#define ST_ELEMENT_TYPE Entry
#define ST_COMPARE(a, b) compare_entries(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static LshValue *
vector_from_entries(Entry *entries, int count, LshTokenizer tokenizer)
{
	uint64 *keys = palloc(count * sizeof(uint64));
	double *values = palloc(count * sizeof(double));
	uint32 distinct = 0;
	LshValue *vector;

	sort_entries(entries, count);
	for (int i = 0; i < count; i++)
		if (distinct > 0 && keys[distinct - 1] == entries[i].key)
			values[distinct - 1] += entries[i].value;
		else
		{
			keys[distinct] = entries[i].key;
			values[distinct++] = entries[i].value;
		}
	vector = lsh_vector_create(keys, values, distinct);
	pfree(keys);
	pfree(values);
	return lsh_record_tokenizer(vector, tokenizer);
}

static int
array_length(ArrayType *array)
{
	return ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
}

/* The elements, with 0 for NULL so that the rest keep their positions. */
static double *
array_values(ArrayType *array, int count)
{
	const bits8 *present = ARR_NULLBITMAP(array);
	const void *data = ARR_DATA_PTR(array);
	double *values = palloc(count * sizeof(double));
	int stored = count;

	if (present != NULL)
		for (int i = 0; i < count; i++)
			stored -= !(present[i / 8] >> (i % 8) & 1);

	switch (ARR_ELEMTYPE(array))
	{
		case FLOAT8OID:
			memcpy(values, data, stored * sizeof(double));
			break;
		case FLOAT4OID:
			for (int i = 0; i < stored; i++)
				values[i] = ((const float *) data)[i];
			break;
		case INT4OID:
			for (int i = 0; i < stored; i++)
				values[i] = ((const int32 *) data)[i];
			break;
		case INT2OID:
			for (int i = 0; i < stored; i++)
				values[i] = ((const int16 *) data)[i];
			break;
		default:
			elog(ERROR, "unexpected element type %u", ARR_ELEMTYPE(array));
	}

	if (present != NULL)
		for (int i = count - 1; i >= 0; i--)
			values[i] = present[i / 8] >> (i % 8) & 1 ? values[--stored] : 0;
	return values;
}

LshValue *
lsh_vector_from_array(ArrayType *array)
{
	int count = array_length(array);
	double *values;
	LshValue *vector;

	lsh_check_vector_length(count, false);
	values = array_values(array, count);
	vector = lsh_vector_create(NULL, values, count);
	pfree(values);
	return vector;
}

LSH_REMEMBERING_FUNCTION(lsh_dense_vector)
{
	PG_RETURN_POINTER(lsh_vector_from_array(PG_GETARG_ARRAYTYPE_P(0)));
}

LSH_REMEMBERING_FUNCTION(lsh_sparse_vector)
{
	ArrayType *keys = PG_GETARG_ARRAYTYPE_P(0);
	ArrayType *weights = PG_GETARG_ARRAYTYPE_P(1);
	int count = array_length(keys);
	int kept = 0;
	uint64 *tokens;
	bool *nulls;
	double *values;
	Entry *entries;

	if (count != array_length(weights))
		ereport(ERROR,
				(errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				 errmsg("a sparse vector needs one weight for each key"),
				 errdetail("The keys number %d, the weights %d.", count, array_length(weights))));
	lsh_check_vector_length(count, true);

	lsh_array_tokens(keys, &tokens, &nulls);
	values = array_values(weights, count);
	entries = palloc(count * sizeof(Entry));
	for (int i = 0; i < count; i++)
		if (nulls == NULL || !nulls[i])
			entries[kept++] = (Entry){tokens[i], values[i]};
	PG_RETURN_POINTER(vector_from_entries(entries, kept, lsh_array_tokenizer(keys)));
}

LSH_REMEMBERING_FUNCTION(lsh_term_counts)
{
	TSVector document = PG_GETARG_TSVECTOR(0);
	Entry *entries = palloc(document->size * sizeof(Entry));

	for (int i = 0; i < document->size; i++)
	{
		const WordEntry *word = &ARRPTR(document)[i];

		entries[i].key = lsh_string_token(STRPTR(document) + word->pos, word->len);
		entries[i].value = Max(1, POSDATALEN(document, word));
	}
	PG_RETURN_POINTER(
		vector_from_entries(entries, document->size, lsh_tokenizer(LSH_TOKENS_LEXEMES, 1)));
}

/* Whether an expression only widens an array that array_values() can read as it is. */
static bool
is_widening(Node *node)
{
	FuncExpr *cast;

	if (!IsA(node, ArrayCoerceExpr) || !IsA(((ArrayCoerceExpr *) node)->elemexpr, FuncExpr))
		return false;
	cast = (FuncExpr *) ((ArrayCoerceExpr *) node)->elemexpr;
	return (cast->funcid == F_FLOAT8_FLOAT4 || cast->funcid == F_FLOAT8_INT4 ||
			cast->funcid == F_FLOAT8_INT2) &&
		   IsA(linitial(cast->args), CaseTestExpr);
}

/*
 * Drops the cast of a first argument from real[], integer[] or smallint[] to float8[], which costs
 * several times what making the vector does. Overloads would do the same, but leave calls with
 * a literal or a numeric[] ambiguous.
 */
Datum
lsh_vector_support(PG_FUNCTION_ARGS)
{
	Node *request = (Node *) PG_GETARG_POINTER(0);
	FuncExpr *call;

	if (!IsA(request, SupportRequestSimplify))
		PG_RETURN_POINTER(NULL);
	call = ((SupportRequestSimplify *) request)->fcall;
	if (!is_widening(linitial(call->args)))
		PG_RETURN_POINTER(NULL);

	call = (FuncExpr *) copyObjectImpl(call);
	linitial(call->args) = linitial_node(ArrayCoerceExpr, call->args)->arg;
	PG_RETURN_POINTER(call);
}
