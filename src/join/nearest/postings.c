/*
 * The method for values made of tokens: sets, sparse vectors, and dense vectors under weighted
 * Jaccard. It loses no neighbour.
 *
 * An inverted index lists the queries that have each token. Walking the lists of a target's tokens
 * adds up a score for every query, from which a bound on their similarity follows:
 *
 *     values    measure   a token's weight          the score is
 *     sets      any       1                         the number of common tokens
 *     vectors   cosine    |x| / Euclidean norm      at least the cosine
 *     vectors   Jaccard   sqrt(x / sum of all x)    at least 2 J / (1 + J)
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "join/nearest/block.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "sketch/score.h"
#include "sketch/sort.h"
#include "types/idf.h"
#include "types/overlap.h"

/*
 * A token that at least one query in this many has gets a column with a weight for every query,
 * which SIMD instructions add faster than they could follow a list.
 */
#define COLUMN_SHARE 20

/* The memory allowed for each token of each query. Where columns would take more, fewer are made.
 */
#define BYTES_PER_ENTRY 32

/* With fewer postings than one for this many queries, they are walked again to read the scores. */
#define SECOND_WALK_SHARE 16

#define LOOKUP_BATCH 128

/* No weight is less, so that no product is rounded to 0. */
#define LEAST_WEIGHT 1e-15F

/* A float counts exactly up to here. */
#define EXACT_COUNT (1 << FLT_MANT_DIG)

typedef struct Posting
{
	uint32 query;
	float weight;
} Posting;

typedef struct Token
{
	uint64 key;
	uint32 start; /* in `postings`; or if `count` is 0, the number of its column */
	uint32 count;
} Token;

/* A token that a target shares with the block, and its weight in the target. */
typedef struct SharedToken
{
	const Token *token;
	float weight;
} SharedToken;

typedef struct InvertedIndex
{
	LshQueryBlock *block;
	int length; /* of a column: the queries, padded */

	Token *tokens;     /* ascending, then one with the greatest key */
	uint32 *directory; /* by a key's leading bits, the first token that is not below them */
	int shift;
	uint8 *present; /* a bit for each eighth of a slot of the directory, set if it has a token */
	uint32 token_count;
	Posting *postings;
	float *columns;

	/* For each query. A pair is tested if its score reaches needed[query] * target_scale(). */
	float *needed;
	float *scores;
	uint32 *sizes;

	/* For one target. */
	LshScoreHit *hits;
	LshScoreColumn *target_columns;
	const Token **target_lists; /* while they are short enough for a second walk */
} InvertedIndex;

/* A value's tokens, and how to weigh them. */
typedef struct Weighing
{
	LshVectorView view;
	bool root;
	double factor;
} Weighing;

static Weighing
start_weighing(const LshTopkItem *item, LshMeasure measure)
{
	const LshValue *value = lsh_topk_value(item);
	Weighing weighing = {.root = measure == LSH_MEASURE_JACCARD};
	double sum = 0;

	if (value->kind == LSH_KIND_SET)
		return (Weighing){.view = lsh_token_view(value)};
	weighing.view = lsh_vector_view(value);
	for (uint32 i = 0; weighing.root && i < weighing.view.count; i++)
		sum += weighing.view.weights[i];
	weighing.factor = 1 / (weighing.root ? sum : weighing.view.norm);
	return weighing;
}

/* Whether an entry is a token: the zeros of a dense vector are not. */
static inline bool
has_token(const Weighing *weighing, uint32 i)
{
	return weighing->view.weights == NULL || weighing->view.weights[i] != 0;
}

/* Multiplying spreads keys that are not hashes over the directory, and keeps them distinct. */
static inline uint64
token_key(const Weighing *weighing, uint32 i)
{
	return (weighing->view.keys != NULL ? weighing->view.keys[i] : i) * LSH_GOLDEN;
}

static inline float
token_weight(const Weighing *weighing, uint32 i)
{
	float weight;

	if (weighing->view.weights == NULL)
		return 1;
	weight = (float) (fabsf(weighing->view.weights[i]) * weighing->factor);
	if (weighing->root)
		weight = sqrtf(weight);
	return Max(weight, LEAST_WEIGHT);
}

/* The key's token, or NULL if no query has it. */
static inline Token *
find_token(const InvertedIndex *index, uint64 key)
{
	Token *token = &index->tokens[index->directory[key >> index->shift]];

	token += token->key < key;
	while (token->key < key)
		token++;
	return token->key == key && token < index->tokens + index->token_count ? token : NULL;
}

/* False for most keys that no query has, without a branch and from a cache that is nearer. */
static inline bool
may_have_token(const InvertedIndex *index, uint64 key)
{
	return index->present[key >> index->shift] >> (key >> (index->shift - 3) & 7) & 1;
}

/* Fills `tokens`, `directory` and `present`, and counts the queries that have each token. */
static void
list_tokens(InvertedIndex *index, const Weighing *queries)
{
	Size total = 0;
	uint64 *keys;
	uint64 *distinct;
	uint32 count;
	int bits;

	for (int query = 0; query < index->block->count; query++)
		total += index->sizes[query];
	keys = lsh_alloc(total * sizeof(uint64));
	distinct = lsh_alloc(total * sizeof(uint64));
	total = 0;
	for (int query = 0; query < index->block->count; query++)
		for (uint32 i = 0; i < queries[query].view.count; i++)
			if (has_token(&queries[query], i))
				keys[total++] = token_key(&queries[query], i);
	count = index->token_count = lsh_sort_distinct((uint64_t *) keys, total, (uint64_t *) distinct);
	pfree(keys);

	index->tokens = lsh_alloc((count + 1) * sizeof(Token));
	for (uint32 i = 0; i < count; i++)
		index->tokens[i] = (Token){.key = distinct[i]};
	index->tokens[count] = (Token){.key = PG_UINT64_MAX};
	pfree(distinct);

	bits = (int) pg_ceil_log2_32(count) + 1;
	index->shift = 64 - bits;
	index->directory = lsh_alloc(sizeof(uint32) << bits);
	for (uint32 slot = 0, first = 0; slot < (uint32) 1 << bits; slot++)
	{
		while (index->tokens[first].key >> index->shift < slot)
			first++;
		index->directory[slot] = first;
	}
	index->present = palloc0((Size) 1 << bits);
	for (const Token *token = index->tokens; token < index->tokens + count; token++)
		index->present[token->key >> index->shift] |= 1 << (token->key >> (index->shift - 3) & 7);

	for (int query = 0; query < index->block->count; query++)
		for (uint32 i = 0; i < queries[query].view.count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			if (has_token(&queries[query], i))
				find_token(index, token_key(&queries[query], i))->count++;
		}
}

/* The number of queries that a token must have to get a column. */
static uint32
least_for_column(const InvertedIndex *index)
{
	uint32 least = index->length / COLUMN_SHARE;
	Size column_bytes = 0;
	Size entries = 0;

	for (const Token *token = index->tokens; token < index->tokens + index->token_count; token++)
	{
		entries += token->count;
		column_bytes += token->count >= least ? index->length * sizeof(float) : 0;
	}
	if (column_bytes <= entries * (BYTES_PER_ENTRY - sizeof(Posting)))
		return least;
	return index->length * sizeof(float) / BYTES_PER_ENTRY;
}

/* Gives each token a column or a list, and enters the queries' weights there. */
static void
fill_lists(InvertedIndex *index, const Weighing *queries)
{
	uint32 least = least_for_column(index);
	uint32 column_count = 0;
	uint32 posting_count = 0;

	/* A list's `start` begins at its end, and moves down as the list is filled. */
	for (Token *token = index->tokens; token < index->tokens + index->token_count; token++)
	{
		if (token->count >= least)
			*token = (Token){.key = token->key, .start = column_count++};
		else
			token->start = posting_count += token->count;
	}
	index->postings = lsh_alloc(posting_count * sizeof(Posting));
	index->columns =
		palloc_extended((Size) column_count * index->length * sizeof(float) + PG_CACHE_LINE_SIZE,
						MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	index->columns = (float *) CACHELINEALIGN(index->columns);
	index->target_columns = lsh_alloc(column_count * sizeof(LshScoreColumn));

	for (int query = index->block->count - 1; query >= 0; query--)
		for (uint32 i = 0; i < queries[query].view.count; i++)
		{
			float weight = token_weight(&queries[query], i);
			Token *token;

			CHECK_FOR_INTERRUPTS();
			if (!has_token(&queries[query], i))
				continue;
			token = find_token(index, token_key(&queries[query], i));
			if (token->count == 0)
				index->columns[(Size) token->start * index->length + query] = weight;
			else
				index->postings[--token->start] = (Posting){query, weight};
		}
}

/*
 * Turns a query's floor into a score. Sets of sizes a and b with Jaccard J share at least
 * 2 J / (1 + J) * sqrt(a b) tokens. The score is lowered by the most that rounding can lose, but
 * stays above 0, so that a pair must share a token.
 */
static void
set_needed(InvertedIndex *index, int query)
{
	const LshTopkOptions *options = index->block->options;
	double size = index->sizes[query];
	double needed = Max(index->block->floors[query], 0);

	if (options->measure == LSH_MEASURE_JACCARD)
		needed = 2 * needed / (1 + needed);
	if (options->shape.kind == LSH_KIND_SET)
		needed *= options->measure == LSH_MEASURE_CONTAINMENT ? size : sqrt(size);
	needed *= 1 - (size + 8) * FLT_EPSILON;
	index->needed[query] = (float) Max(needed, FLT_MIN);
}

static float
target_scale(const LshTopkOptions *options, uint32 size)
{
	bool sized = options->shape.kind == LSH_KIND_SET && options->measure != LSH_MEASURE_CONTAINMENT;

	return sized ? sqrtf((float) size) : 1;
}

static Size
query_bytes(const LshValue *value)
{
	return sizeof(Weighing) + 3 * sizeof(float) + sizeof(LshScoreHit) +
		   (Size) lsh_value_size(value) * BYTES_PER_ENTRY;
}

static void *
prepare(LshQueryBlock *block)
{
	InvertedIndex *index = palloc(sizeof(InvertedIndex));
	Weighing *queries = palloc(block->count * sizeof(Weighing));
	int length = TYPEALIGN(LSH_COLUMN_STEP, block->count);

	*index = (InvertedIndex){.block = block,
							 .length = length,
							 .needed = palloc(length * sizeof(float)),
							 .scores = palloc0(length * sizeof(float)),
							 .sizes = palloc(length * sizeof(uint32)),
							 .hits = palloc(length * sizeof(LshScoreHit)),
							 .target_lists = palloc(length / SECOND_WALK_SHARE * sizeof(void *))};
	for (int query = 0; query < block->count; query++)
	{
		queries[query] = start_weighing(block->queries[query], block->options->measure);
		index->sizes[query] = lsh_value_size(lsh_topk_value(block->queries[query]));
		set_needed(index, query);
	}
	for (int padding = block->count; padding < length; padding++)
		index->needed[padding] = 1;
	list_tokens(index, queries);
	fill_lists(index, queries);
	pfree(queries);
	return index;
}

/* Does what lsh_score_columns() does, where only the queries in a few lists have a score. */
static int
collect_hits(InvertedIndex *index, int list_count, float scale)
{
	int count = 0;

	for (int list = 0; list < list_count; list++)
	{
		const Posting *postings = index->postings + index->target_lists[list]->start;

		for (uint32 i = 0; i < index->target_lists[list]->count; i++)
		{
			uint32 query = postings[i].query;

			index->hits[count] = (LshScoreHit){query, index->scores[query]};
			count += index->scores[query] >= index->needed[query] * scale;
			index->scores[query] = 0;
		}
	}
	return count;
}

/*
 * Finds the target's tokens from entry `first` on, up to LOOKUP_BATCH of them, that some query has.
 * Returns their number. Each step is a loop of its own, so that its cache misses overlap.
 */
static int
find_tokens(const InvertedIndex *index, const Weighing *target, uint32 first, SharedToken *shared)
{
	uint32 entries[LOOKUP_BATCH] = {0};
	int likely = 0;
	int count = 0;

	for (uint32 i = first; i < Min(first + LOOKUP_BATCH, target->view.count); i++)
	{
		entries[likely] = i;
		likely += has_token(target, i) && may_have_token(index, token_key(target, i));
	}
	for (int i = 0; i < likely; i++)
		__builtin_prefetch(index->tokens +
						   index->directory[token_key(target, entries[i]) >> index->shift]);
	for (int i = 0; i < likely; i++)
	{
		const Token *token = find_token(index, token_key(target, entries[i]));

		if (token == NULL)
			continue;
		__builtin_prefetch(index->postings + token->start);
		shared[count++] = (SharedToken){token, token_weight(target, entries[i])};
	}
	return count;
}

static inline void
add_postings(float *restrict scores, const Posting *restrict postings, uint32 count, float weight)
{
#pragma GCC unroll 2
	for (uint32 i = 0; i < count; i++)
		scores[postings[i].query] += postings[i].weight * weight;
}

/* Fills `hits` with the queries whose score with a target is high enough. Returns their number. */
static int
score_target(InvertedIndex *index, const Weighing *target, float scale)
{
	Size walk_limit = index->length / SECOND_WALK_SHARE;
	Size walked = 0;
	int list_count = 0;
	int column_count = 0;

	for (uint32 first = 0; first < target->view.count; first += LOOKUP_BATCH)
	{
		SharedToken shared[LOOKUP_BATCH];
		int count = find_tokens(index, target, first, shared);

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < count; i++)
		{
			const Token *token = shared[i].token;

			if (token->count == 0)
			{
				index->target_columns[column_count++] = (LshScoreColumn){
					index->columns + (Size) token->start * index->length, shared[i].weight};
				continue;
			}
			add_postings(index->scores, index->postings + token->start, token->count,
						 shared[i].weight);
			walked += token->count;
			if (walked <= walk_limit)
				index->target_lists[list_count++] = token;
		}
	}

	if (column_count == 0 && walked <= walk_limit)
		return collect_hits(index, list_count, scale);
	return lsh_score_columns(index->scores, index->needed, scale, index->length,
							 index->target_columns, column_count, index->hits);
}

static void
compare(void *state, const LshTopkItem *const *targets, int count)
{
	InvertedIndex *index = state;
	LshQueryBlock *block = index->block;
	LshMeasure measure = block->options->measure;

	for (int t = 0; t < count; t++)
	{
		Weighing target = start_weighing(targets[t], measure);
		uint32 size = target.view.count;
		bool exact = target.view.weights == NULL && size < EXACT_COUNT;
		int hit_count = score_target(index, &target, target_scale(block->options, size));

		for (const LshScoreHit *hit = index->hits; hit < index->hits + hit_count; hit++)
		{
			int query = (int) hit->position;

			if (exact ? lsh_block_offer(
							block, query, targets[t],
							lsh_measure_at(measure, hit->score, index->sizes[query], size))
					  : lsh_block_test(block, query, targets[t]))
				set_needed(index, query);
		}
	}
}

const LshTopkMethod lsh_topk_by_postings = {
	.most_queries = 4096, .query_bytes = query_bytes, .prepare = prepare, .compare = compare};
