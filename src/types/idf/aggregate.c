/* Counting the rows that have each token, and the aggregate lsh_idf. */
#include "postgres.h"

#include "miscadmin.h"

#include "sketch/elementary.h"
#include "sketch/sort.h"
#include "types/idf.h"
#include "types/set.h"
#include "types/tokenizer.h"

PG_FUNCTION_INFO_V1(lsh_idf_step);
PG_FUNCTION_INFO_V1(lsh_idf_combine);
PG_FUNCTION_INFO_V1(lsh_idf_serialize);
PG_FUNCTION_INFO_V1(lsh_idf_deserialize);
PG_FUNCTION_INFO_V1(lsh_idf_final);

typedef struct TokenCount
{
	uint64 token;
	int64 rows : 56;
	int64 status : 8;
} TokenCount;

/* A token is a hash already. */
#define SH_PREFIX tokens
#define SH_ELEMENT_TYPE TokenCount
#define SH_KEY_TYPE uint64
#define SH_KEY token
#define SH_HASH_KEY(table, key) ((uint32) ((key) ^ (key) >> 32))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct LshTokenCounts
{
	int64 rows;
	LshTokenizer tokenizer;
	tokens_hash *tokens;
};

/* A worker's counts on their way to the leader, as a bytea. */
typedef struct PartialCounts
{
	int32 vl_len_;
	uint32 count;
	int64 rows;
	LshTokenizer tokenizer;
	TokenCount tokens[FLEXIBLE_ARRAY_MEMBER];
} PartialCounts;

LshVectorView
lsh_token_view(const LshValue *value)
{
	const LshSet *set = (const LshSet *) value;

	if (value->kind == LSH_KIND_SET)
		return (LshVectorView){.count = lsh_set_count(set), .keys = set->tokens, .scale = 1};
	if (!(value->flags & LSH_VECTOR_SPARSE))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("a dense vector has no tokens to weigh"),
						errhint("Pass a set, or a sparse vector from lsh_idf(), lsh_term_counts() "
								"or to_lsh_vector(keys, weights).")));
	return lsh_vector_view(value);
}

LshTokenCounts *
lsh_token_counts_create(MemoryContext context)
{
	LshTokenCounts *counts = MemoryContextAllocZero(context, sizeof(LshTokenCounts));

	counts->tokens = tokens_create(context, 32, NULL);
	return counts;
}

static inline void
count_token(LshTokenCounts *counts, uint64 token, int64 rows)
{
	bool found;
	TokenCount *entry = tokens_insert(counts->tokens, token, &found);

	CHECK_FOR_INTERRUPTS();
	entry->rows = (found ? entry->rows : 0) + rows;
	if (counts->tokens->members > LSH_MAX_SPARSE_ENTRIES)
		ereport(
			ERROR,
			(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			 errmsg("an idf vector cannot have more than %d distinct tokens",
					LSH_MAX_SPARSE_ENTRIES),
			 errhint("Count a sample of the rows: a token that the sample lacks is weighed as a "
					 "rare one. Or use shorter tokens, of which there are fewer.")));
}

void
lsh_token_counts_add(LshTokenCounts *counts, const LshValue *value)
{
	LshVectorView view = lsh_token_view(value);

	lsh_check_next_tokenizer(&counts->tokenizer, lsh_value_tokenizer(value));
	counts->rows++;
	for (uint32 i = 0; i < view.count; i++)
		count_token(counts, view.keys[i], 1);
}

LshValue *
lsh_idf_vector(const LshTokenCounts *counts)
{
	uint32 count = counts->tokens->members;
	uint64 *unsorted = palloc(count * sizeof(uint64));
	uint64 *keys = palloc(count * sizeof(uint64));
	double *weights;
	tokens_iterator iterator;
	LshValue *idf;

	tokens_start_iterate(counts->tokens, &iterator);
	for (uint32 i = 0; i < count; i++)
		unsorted[i] = tokens_iterate(counts->tokens, &iterator)->token;
	lsh_sort_distinct((uint64_t *) unsorted, count, (uint64_t *) keys);
	pfree(unsorted);

	/* lsh_log gives the same bits on every machine, so stored weights can be made again. */
	weights = palloc(count * sizeof(double));
	for (uint32 i = 0; i < count; i++)
	{
		int64 rows = tokens_lookup(counts->tokens, keys[i])->rows;

		CHECK_FOR_INTERRUPTS();
		weights[i] = 1 + lsh_log((double) (1 + counts->rows) / (double) (1 + rows));
	}
	idf = lsh_vector_create(keys, weights, count);
	pfree(keys);
	pfree(weights);
	return lsh_record_tokenizer(idf, counts->tokenizer);
}

/* The counts that an aggregate's function gets first, which it makes if there are none yet. */
static LshTokenCounts *
aggregate_state(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "a function of lsh_idf was called outside an aggregate");
	if (PG_ARGISNULL(0))
		return lsh_token_counts_create(context);
	return (LshTokenCounts *) PG_GETARG_POINTER(0);
}

Datum
lsh_idf_step(PG_FUNCTION_ARGS)
{
	LshTokenCounts *counts = aggregate_state(fcinfo);

	if (!PG_ARGISNULL(1))
		lsh_token_counts_add(counts, PG_GETARG_LSH_VALUE(1));
	PG_RETURN_POINTER(counts);
}

Datum
lsh_idf_serialize(PG_FUNCTION_ARGS)
{
	const LshTokenCounts *counts = aggregate_state(fcinfo);
	uint32 count = counts->tokens->members;
	Size bytes = offsetof(PartialCounts, tokens) + count * sizeof(TokenCount);
	PartialCounts *partial = palloc0(bytes);
	tokens_iterator iterator;

	SET_VARSIZE(partial, bytes);
	partial->count = count;
	partial->rows = counts->rows;
	partial->tokenizer = counts->tokenizer;
	tokens_start_iterate(counts->tokens, &iterator);
	for (uint32 i = 0; i < count; i++)
		partial->tokens[i] = *tokens_iterate(counts->tokens, &iterator);
	PG_RETURN_POINTER(partial);
}

/* Only lsh_idf_combine reads the result, so it stays a PartialCounts. The copy aligns it. */
Datum
lsh_idf_deserialize(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(PG_GETARG_BYTEA_P_COPY(0));
}

Datum
lsh_idf_combine(PG_FUNCTION_ARGS)
{
	LshTokenCounts *counts = aggregate_state(fcinfo);
	const PartialCounts *partial = (const PartialCounts *) PG_GETARG_POINTER(1);

	if (PG_ARGISNULL(1))
		PG_RETURN_POINTER(counts);

	/* The tokens come in the order of their hashes, and would pile up in a smaller table. */
	if (counts->tokens->size < 2 * (uint64) partial->count)
		tokens_grow(counts->tokens, 2 * (uint64) partial->count);
	lsh_check_next_tokenizer(&counts->tokenizer, partial->tokenizer);
	counts->rows += partial->rows;
	for (uint32 i = 0; i < partial->count; i++)
		count_token(counts, partial->tokens[i].token, partial->tokens[i].rows);
	PG_RETURN_POINTER(counts);
}

Datum
lsh_idf_final(PG_FUNCTION_ARGS)
{
	const LshTokenCounts *counts = aggregate_state(fcinfo);

	if (counts->rows == 0)
		PG_RETURN_NULL();
	PG_RETURN_POINTER(lsh_idf_vector(counts));
}
