/* lsh_set: making one from tokens, and the exact measures. */
#include "postgres.h"

#include "sketch/intersect.h"
#include "sketch/sort.h"
#include "types/overlap.h"
#include "types/set.h"

/* Room left by repeated tokens is given back from this many bytes on. */
#define SHRINK_BYTES 65536

static Size
set_bytes(Size count)
{
	return offsetof(LshSet, tokens) + count * sizeof(uint64);
}

void
lsh_check_token_count(Size count)
{
	if (count > LSH_MAX_TOKENS)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a set cannot have more than %d tokens", LSH_MAX_TOKENS)));
}

LshSet *
lsh_set_create(Size count)
{
	LshSet *set;

	lsh_check_token_count(count);
	set = palloc(set_bytes(count));
	set->header = (LshValue){.version = LSH_SET_VERSION, .kind = LSH_KIND_SET};
	SET_VARSIZE(set, set_bytes(count));
	return set;
}

LshSet *
lsh_set_consume(LshTokens tokens, LshTokenizer tokenizer)
{
	LshSet *set = lsh_set_create(tokens.count);
	Size bytes = set_bytes(lsh_sort_distinct(tokens.items, tokens.count, (uint64_t *) set->tokens));

	pfree(tokens.items);
	if (VARSIZE(set) - bytes >= SHRINK_BYTES)
		set = repalloc(set, bytes);
	SET_VARSIZE(set, bytes);
	return lsh_record_tokenizer(set, tokenizer);
}

uint32
lsh_set_size(const LshValue *value)
{
	return lsh_set_count((const LshSet *) value);
}

double
lsh_set_similarity(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	uint32 a_count = lsh_set_size(a);
	uint32 b_count = lsh_set_size(b);
	Size needed = 0;
	Size overlap;

	/* Rounding down is safe: any smaller overlap misses the floor by a whole token. */
	if (floor > 0 && floor <= 1)
		needed = (Size) lsh_overlap_at(measure, floor, a_count, b_count);
	if (needed > Min(a_count, b_count))
		return 0;

	overlap = lsh_intersect((const uint64_t *) ((const LshSet *) a)->tokens, a_count,
							(const uint64_t *) ((const LshSet *) b)->tokens, b_count, needed);
	return lsh_measure_at(measure, (double) overlap, a_count, b_count);
}
