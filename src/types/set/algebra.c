/* Unions and intersections of sets. */
#include "postgres.h"

#include "sketch/intersect.h"
#include "sketch/stride.h"
#include "types/set.h"
#include "util/int_array.h"

PG_FUNCTION_INFO_V1(lsh_union);
PG_FUNCTION_INFO_V1(lsh_intersection);
PG_FUNCTION_INFO_V1(lsh_union_add);
PG_FUNCTION_INFO_V1(lsh_union_combine);
PG_FUNCTION_INFO_V1(lsh_union_result);
PG_FUNCTION_INFO_V1(lsh_union_deserialize);

/*
 * The aggregate drops repeats whenever its tokens have doubled in number, and grown by this many.
 */
#define MIN_UNSORTED 256

/* The state of the aggregate. */
typedef struct Union
{
	MemoryContext memory;
	LshIntArray tokens;
	Size distinct;          /* how many there were when repeats were last dropped */
	LshTokenizer tokenizer; /* of all its tokens */
} Union;

/* Uniting the tokens of two tokenizers is a way to compare several fields. It makes neither's. */
static LshTokenizer
common_tokenizer(LshTokenizer a, Size a_count, LshTokenizer b, Size b_count)
{
	if (a_count == 0 || b_count == 0)
		return a_count == 0 ? b : a;
	return a == b ? a : 0;
}

/* The tokens that both sets have, and if `unite`, those that only one has. */
static LshSet *
merge(const LshSet *a, const LshSet *b, bool unite)
{
	Size a_count = lsh_set_count(a);
	Size b_count = lsh_set_count(b);
	Size common = lsh_intersect((const uint64_t *) a->tokens, a_count, (const uint64_t *) b->tokens,
								b_count, 0);
	LshSet *result = lsh_set_create(unite ? a_count + b_count - common : common);
	Size count = lsh_set_count(result);

	for (Size i = 0, j = 0, kept = 0, step = 0; kept < count; step++)
	{
		bool in_a = i < a_count && (j == b_count || a->tokens[i] <= b->tokens[j]);
		bool in_b = j < b_count && (i == a_count || b->tokens[j] <= a->tokens[i]);

		result->tokens[kept] = in_a ? a->tokens[i] : b->tokens[j];
		kept += unite || (in_a && in_b);
		i += in_a;
		j += in_b;
		lsh_poll_at(step);
	}
	return lsh_record_tokenizer(result, common_tokenizer(lsh_value_tokenizer(&a->header), a_count,
														 lsh_value_tokenizer(&b->header), b_count));
}

Datum
lsh_union(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(merge(PG_GETARG_LSH_SET(0), PG_GETARG_LSH_SET(1), true));
}

Datum
lsh_intersection(PG_FUNCTION_ARGS)
{
	const LshSet *a = PG_GETARG_LSH_SET(0);
	const LshSet *b = PG_GETARG_LSH_SET(1);

	lsh_check_value_tokenizers(&a->header, &b->header);
	PG_RETURN_POINTER(merge(a, b, false));
}

static Union *
create_union(MemoryContext memory)
{
	Union *state = MemoryContextAllocZero(memory, sizeof(Union));

	state->memory = memory;
	return state;
}

static void
drop_repeats(Union *state)
{
	MemoryContext caller = MemoryContextSwitchTo(state->memory);

	lsh_int_array_sort(&state->tokens);
	MemoryContextSwitchTo(caller);
	state->distinct = state->tokens.count;
	lsh_check_token_count(state->distinct);
}

static void
add_tokens(Union *state, const uint64 *tokens, Size count, LshTokenizer tokenizer)
{
	MemoryContext caller = MemoryContextSwitchTo(state->memory);

	state->tokenizer = common_tokenizer(state->tokenizer, state->tokens.count, tokenizer, count);
	for (Size i = 0; i < count; i++)
	{
		lsh_int_array_add(&state->tokens, tokens[i]);
		lsh_poll_at(i);
	}
	MemoryContextSwitchTo(caller);
	if (state->tokens.count >= 2 * state->distinct + MIN_UNSORTED)
		drop_repeats(state);
}

/* The state in the first argument, or a new one if that is NULL. */
static Union *
state_argument(FunctionCallInfo fcinfo)
{
	MemoryContext memory;

	if (!AggCheckCallContext(fcinfo, &memory))
		elog(ERROR, "part of lsh_union called outside an aggregate");
	return PG_ARGISNULL(0) ? create_union(memory) : (Union *) PG_GETARG_POINTER(0);
}

/* The state stays NULL until a set comes, so the union of no sets is NULL. */
Datum
lsh_union_add(PG_FUNCTION_ARGS)
{
	Union *state;

	if (PG_ARGISNULL(0) && PG_ARGISNULL(1))
		PG_RETURN_NULL();
	state = state_argument(fcinfo);
	if (!PG_ARGISNULL(1))
	{
		const LshSet *set = PG_GETARG_LSH_SET(1);

		add_tokens(state, set->tokens, lsh_set_count(set), lsh_value_tokenizer(&set->header));
	}
	PG_RETURN_POINTER(state);
}

Datum
lsh_union_combine(PG_FUNCTION_ARGS)
{
	Union *state;

	if (PG_ARGISNULL(0) && PG_ARGISNULL(1))
		PG_RETURN_NULL();
	state = state_argument(fcinfo);
	if (!PG_ARGISNULL(1))
	{
		const Union *other = (const Union *) PG_GETARG_POINTER(1);

		add_tokens(state, other->tokens.items, other->tokens.count, other->tokenizer);
	}
	PG_RETURN_POINTER(state);
}

/* The final function. A worker sends its part as a set too, under the type bytea. */
Datum
lsh_union_result(PG_FUNCTION_ARGS)
{
	Union *state = state_argument(fcinfo);
	LshSet *set;

	if (state->tokens.count > state->distinct)
		drop_repeats(state);
	set = lsh_set_create(state->distinct);
	if (state->distinct > 0)
		memcpy(set->tokens, state->tokens.items, state->distinct * sizeof(uint64));
	PG_RETURN_POINTER(lsh_record_tokenizer(set, state->tokenizer));
}

/* A bytea need not be aligned as a set is, so it is copied. */
Datum
lsh_union_deserialize(PG_FUNCTION_ARGS)
{
	const LshSet *set = (const LshSet *) PG_GETARG_BYTEA_P_COPY(0);
	Union *state = create_union(CurrentMemoryContext);

	state->tokens.items = unconstify(uint64 *, &set->tokens[0]);
	state->tokens.count = lsh_set_count(set);
	state->tokenizer = lsh_value_tokenizer(&set->header);
	PG_RETURN_POINTER(state);
}
