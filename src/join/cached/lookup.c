/* Both are posting lists, whose keys have the row's group mixed in. */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "join/cached/lookup.h"
#include "prune/pruner.h"
#include "sketch/hash/mix.h"
#include "types/set.h"

/* Keys are hashed apart from the codes, which use seed 0. */
#define KEY_SEED 1

/* Where hashes are compared whole, this width makes chance agreement rare. */
#define WIDE_KEY_BITS 16

/* Keys stop growing once a search would find only so many rows of this native similarity. */
#define UNRELATED_CANDIDATES 16
#define UNRELATED_SIMILARITY 0.1

typedef void (*RowLister)(void *state, uint32 group, uint32 row, const LshValue *value);

/* Calls `list` for each row that has a code. */
static void
list_rows(LshRowCache *cache, RowLister list, void *state)
{
	for (uint32 number = 0; number < lsh_cache_run_count(cache); number++)
	{
		LshCacheRun run = lsh_cache_run(cache, number);

		if (run.class < LSH_CLASS_SIZED)
			continue;
		for (uint32 row = run.first; row < run.first + run.count; row++)
		{
			CHECK_FOR_INTERRUPTS();
			list(state, run.group, row, lsh_cache_row(cache, lsh_cache_place(cache, row)).value);
		}
	}
}

static LshScheme
key_scheme(const LshRowCache *cache, int k, int l)
{
	const LshScheme *codes = &cache->layout.scheme;
	LshScheme scheme = {.shape = codes->shape,
						.measure = codes->measure,
						.seed = KEY_SEED,
						.k = k,
						.l = l,
						.hashes = 1,
						.bits = codes->field_bits > 1 ? WIDE_KEY_BITS : 1};

	lsh_scheme_settle(&scheme);
	return scheme;
}

/* The chance that two values at this native similarity have the same key in one table. */
static double
collision_chance(const LshScheme *scheme, double native)
{
	return pow(lsh_scheme_family(scheme)->key_chance(scheme, native, scheme->key_bits), scheme->k);
}

/* How many of a scheme's tables keep the recall, or 0 if it has too few. */
static int
tables_needed(const LshScheme *scheme, double native, double recall)
{
	double needed;

	if (recall == 1 || native <= 0 || scheme->dependent)
		return 0;
	needed = lsh_tables_within(lsh_table_budget(recall), collision_chance(scheme, native));
	return needed <= scheme->l ? (int) needed : 0;
}

static void
make_keys(const LshScheme *scheme, uint32 group, const LshValue *value, uint64 *keys)
{
	uint32 hashes[LSH_MAX_K * LSH_CACHE_MAX_TABLES];
	uint32 mask = PG_UINT32_MAX >> (32 - scheme->key_bits);

	lsh_scheme_encode(scheme, value, hashes, NULL);
	for (int table = 0; table < scheme->l; table++)
	{
		uint64 key = (uint64) group << 32 | table;

		for (int i = 0; i < scheme->k; i++)
			key = key * LSH_GOLDEN + (hashes[table * scheme->k + i] & mask);
		keys[table] = lsh_mix64(key);
	}
}

static void
list_keys(void *state, uint32 group, uint32 row, const LshValue *value)
{
	const LshCacheTables *tables = state;
	uint64 keys[LSH_CACHE_MAX_TABLES];

	make_keys(&tables->scheme, group, value, keys);
	for (int table = 0; table < tables->scheme.l; table++)
		lsh_lists_add(tables->lists, keys[table], row);
}

bool
lsh_cache_build_tables(LshRowCache *cache, double native, double recall, Size memory,
					   LshCacheTables *tables)
{
	int most = (int) Min(LSH_CACHE_MAX_TABLES, PG_UINT32_MAX / cache->count);

	*tables = (LshCacheTables){0};
	for (int k = 1; k <= LSH_MAX_K; k++)
	{
		LshScheme scheme = key_scheme(cache, k, most);
		int l = scheme.k == k ? tables_needed(&scheme, native, recall) : 0;

		if (l == 0)
			break;
		tables->scheme = key_scheme(cache, k, l);
		if (collision_chance(&scheme, UNRELATED_SIMILARITY) * l * cache->count <
			UNRELATED_CANDIDATES)
			break;
	}
	if (tables->scheme.l == 0)
		return false;

	tables->lists =
		lsh_lists_create(cache->count * tables->scheme.l, cache->count, memory, cache->spilled);
	list_rows(cache, list_keys, tables);
	lsh_lists_seal(tables->lists);
	return true;
}

int
lsh_cache_table_keys(const LshCacheTables *tables, uint32 group, const LshValue *value,
					 double native, double recall, uint64 keys[LSH_CACHE_MAX_TABLES])
{
	int count = tables_needed(&tables->scheme, native, recall);

	if (count > 0)
		make_keys(&tables->scheme, group, value, keys);
	return count;
}

static inline uint64
token_key(uint32 group, uint64 token)
{
	return lsh_mix64(token + group * LSH_GOLDEN);
}

static void
list_tokens(void *lists, uint32 group, uint32 row, const LshValue *value)
{
	const LshSet *set = (const LshSet *) value;

	for (uint32 i = 0; i < lsh_set_count(set); i++)
		lsh_lists_add(lists, token_key(group, set->tokens[i]), row);
}

LshPostingLists *
lsh_cache_list_tokens(LshRowCache *cache, Size memory)
{
	LshPostingLists *lists;

	if (cache->layout.scheme.shape.kind != LSH_KIND_SET || cache->tokens > PG_UINT32_MAX)
		return NULL;
	lists = lsh_lists_create((uint32) cache->tokens, cache->count, memory, cache->spilled);
	list_rows(cache, list_tokens, lists);
	lsh_lists_seal(lists);
	return lists;
}

double
lsh_cache_count_tokens(LshPostingLists *lists, uint32 group, const LshValue *set, uint32 first,
					   uint32 end, uint16 *counts)
{
	const uint64 *tokens = ((const LshSet *) set)->tokens;
	double entries = 0;

	for (uint32 i = 0; i < lsh_set_size(set); i++)
	{
		LshListCursor cursor = lsh_lists_find(lists, token_key(group, tokens[i]));

		CHECK_FOR_INTERRUPTS();
		entries += cursor.end - cursor.next;
		lsh_lists_count(lists, cursor, first, end, counts);
	}
	return entries;
}
