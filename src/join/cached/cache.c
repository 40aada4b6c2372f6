/* Rows are stored as they come. Their codes and places are sorted by group and class. */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "join/cached/cache.h"
#include "prune/pruner.h"

/*
 * Shares of the cache's memory, in sixteenths. The spare ones go first to the sort of the codes,
 * and then to lists of the rows. The other parts get what is left.
 */
#define SHARES 16
#define ROW_SHARES 6
#define SPARE_SHARES 6

/* A row as it is sorted. */
typedef struct Record
{
	uint64 key; /* the group, and below it the class */
	LshCachePlace place;
	uint8 code[FLEXIBLE_ARRAY_MEMBER];
} Record;

LshRowCache *
lsh_cache_create(LshMeasure measure, Size memory, int64 *spilled)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh row cache", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	LshRowCache *cache = palloc0(sizeof(LshRowCache));

	cache->context = context;
	cache->memory = memory;
	cache->spilled = spilled;
	cache->measure = measure;
	cache->layout = lsh_row_layout(&(LshScheme){0});
	cache->stores[LSH_CACHE_ROWS] = lsh_store_create(memory / SHARES * ROW_SHARES, spilled);
	MemoryContextSwitchTo(caller);
	return cache;
}

Size
lsh_cache_spare_memory(const LshRowCache *cache)
{
	return cache->memory / SHARES * SPARE_SHARES;
}

bool
lsh_cache_fits(const LshRowCache *cache, const LshValue *value)
{
	LshShape shape = lsh_value_shape(value);

	if (lsh_value_size(value) == 0)
		shape.dimensions = cache->layout.scheme.shape.dimensions;
	return !lsh_layout_has_shape(&cache->layout) ||
		   memcmp(&shape, &cache->layout.scheme.shape, sizeof(LshShape)) == 0;
}

/* Chooses the codes for values like this one. */
static void
settle_layout(LshRowCache *cache, const LshValue *value)
{
	LshScheme scheme = {.shape = lsh_value_shape(value),
						.measure = lsh_resolve_measure(value->kind, cache->measure),
						.k = 1,
						.l = 1};

	lsh_scheme_settle(&scheme);
	cache->layout = lsh_row_layout(&scheme);
}

static Size
code_bytes(const LshRowLayout *layout, LshTier tier)
{
	return layout->head_bytes[tier] + layout->tail_bytes[tier];
}

/* A cache's layout has only bare, short and long rows. */
#define TIERS_IN_USE 3

/* Each tier has its own sorter, since their codes differ in length. */
static Record *
add_record(LshRowCache *cache, LshTier tier, uint64 key)
{
	if (cache->sorters[tier] == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(cache->context);

		cache->sorters[tier] =
			lsh_sorter_create(MAXALIGN(sizeof(Record) + code_bytes(&cache->layout, tier)),
							  lsh_cache_spare_memory(cache) / TIERS_IN_USE, cache->spilled);
		MemoryContextSwitchTo(caller);
	}
	return lsh_sorter_add(cache->sorters[tier], key);
}

/* A stored row is its tuple, and then its value unless that is NULL. */
static LshCachePlace
store_row(LshStore *rows, const LshValue *value, MinimalTuple tuple)
{
	Size value_bytes = value != NULL ? VARSIZE(value) : 0;
	LshCachePlace place = {.offset = rows->bytes,
						   .bytes = MAXALIGN(tuple->t_len) + MAXALIGN(value_bytes)};
	char *stored = memset(lsh_store_append(rows, place.bytes), 0, place.bytes);

	memcpy(stored, tuple, tuple->t_len);
	if (value != NULL)
		memcpy(stored + MAXALIGN(tuple->t_len), value, value_bytes);
	return place;
}

void
lsh_cache_add(LshRowCache *cache, uint32 group, const LshValue *value, MinimalTuple tuple)
{
	const LshRowLayout *layout = &cache->layout;
	uint32 size = value != NULL ? lsh_value_size(value) : 0;
	LshCachePlace place = store_row(cache->stores[LSH_CACHE_ROWS], value, tuple);
	LshRowSpace space;
	LshTier tier;
	Record *record;

	if (size > 0 && !lsh_layout_has_shape(layout))
		settle_layout(cache, value);
	if (size > 0 && !lsh_cache_fits(cache, value))
		space.row.class = LSH_CLASS_UNCODED;
	else
		lsh_encode_row(layout, value, &space.row);
	place.class = space.row.class;
	tier = lsh_class_tier(layout, space.row.class);

	record = add_record(cache, tier, (uint64) group << 32 | place.class);
	record->place = place;
	memcpy(record->code, lsh_row_code(layout, &space.row), code_bytes(layout, tier));
	cache->count++;
	cache->tier_counts[tier]++;
	cache->tokens += size;
}

static void
append(LshRowCache *cache, LshCachePart part, const void *data, Size bytes)
{
	memcpy(lsh_store_append(cache->stores[part], bytes), data, bytes);
}

/* Creates the stores of the parts that are arrays. Memory goes first to those read most often. */
static void
create_arrays(LshRowCache *cache)
{
	const LshStore *rows = cache->stores[LSH_CACHE_ROWS];
	Size left = cache->memory - lsh_cache_spare_memory(cache) -
				(lsh_store_spilled(rows) ? 0 : Min(rows->bytes, rows->memory));
	Size bytes[LSH_CACHE_ROWS] = {[LSH_CACHE_RUNS] = cache->memory / SHARES,
								  [LSH_CACHE_PLACES] = cache->count * sizeof(LshCachePlace)};

	for (int tier = 0; tier < LSH_TIERS; tier++)
	{
		bytes[LSH_CACHE_HEADS] += (Size) cache->tier_counts[tier] * cache->layout.head_bytes[tier];
		bytes[LSH_CACHE_TAILS] += (Size) cache->tier_counts[tier] * cache->layout.tail_bytes[tier];
	}
	for (int part = 0; part < LSH_CACHE_ROWS; part++)
	{
		Size memory = bytes[part] <= left ? bytes[part] : lsh_io_bytes(cache->memory);

		cache->stores[part] = lsh_store_create(memory, cache->spilled);
		left -= Min(memory, left);
	}
}

/* The tier whose next record has the lowest key. */
static LshTier
lowest_tier(const Record *next[LSH_TIERS])
{
	LshTier lowest = 0;

	for (LshTier tier = 1; tier < LSH_TIERS; tier++)
		if (next[lowest] == NULL || (next[tier] != NULL && next[tier]->key < next[lowest]->key))
			lowest = tier;
	return lowest;
}

void
lsh_cache_seal(LshRowCache *cache)
{
	const LshRowLayout *layout = &cache->layout;
	MemoryContext caller = MemoryContextSwitchTo(cache->context);
	const Record *next[LSH_TIERS];
	LshCacheRun run = {0};

	create_arrays(cache);
	for (int tier = 0; tier < LSH_TIERS; tier++)
		next[tier] = cache->sorters[tier] != NULL ? lsh_sorter_next(cache->sorters[tier]) : NULL;
	while (run.first < cache->count)
	{
		LshTier tier = lowest_tier(next);
		uint64 key = next[tier]->key;

		run = (LshCacheRun){.group = key >> 32,
							.class = (uint32) key,
							.first = run.first,
							.heads = cache->stores[LSH_CACHE_HEADS]->bytes,
							.tails = cache->stores[LSH_CACHE_TAILS]->bytes};
		for (; next[tier] != NULL && next[tier]->key == key; run.count++)
		{
			const uint8 *code = next[tier]->code;

			CHECK_FOR_INTERRUPTS();
			append(cache, LSH_CACHE_PLACES, &next[tier]->place, sizeof(LshCachePlace));
			append(cache, LSH_CACHE_HEADS, code, layout->head_bytes[tier]);
			append(cache, LSH_CACHE_TAILS, code + layout->head_bytes[tier],
				   layout->tail_bytes[tier]);
			next[tier] = lsh_sorter_next(cache->sorters[tier]);
		}
		append(cache, LSH_CACHE_RUNS, &run, sizeof(run));
		run.first += run.count;
	}

	for (int tier = 0; tier < LSH_TIERS; tier++)
		if (cache->sorters[tier] != NULL)
			lsh_sorter_free(cache->sorters[tier]);
	for (int part = 0; part < LSH_CACHE_PARTS; part++)
	{
		lsh_store_seal(cache->stores[part]);
		cache->readers[part] =
			lsh_store_reader_open(cache->stores[part], lsh_io_bytes(cache->memory / 4));
	}
	MemoryContextSwitchTo(caller);
}

int
lsh_cache_find_runs(LshRowCache *cache, uint32 group, LshCacheRun runs[LSH_CLASSES])
{
	uint32 low = 0;
	uint32 high = lsh_cache_run_count(cache);
	int count = 0;

	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;

		if (lsh_cache_run(cache, middle).group < group)
			low = middle + 1;
		else
			high = middle;
	}
	for (; low < lsh_cache_run_count(cache) && lsh_cache_run(cache, low).group == group; low++)
		runs[count++] = lsh_cache_run(cache, low);
	return count;
}

LshCachedRow
lsh_cache_row(LshRowCache *cache, LshCachePlace place)
{
	const char *stored = lsh_cache_read(cache, LSH_CACHE_ROWS, place.offset, place.bytes);
	LshCachedRow row = {.tuple = (MinimalTuple) unconstify(char *, stored)};

	if (place.class != LSH_CLASS_NULL)
		row.value = (const LshValue *) (stored + MAXALIGN(row.tuple->t_len));
	return row;
}

void
lsh_cache_free(LshRowCache *cache)
{
	for (int part = 0; part < LSH_CACHE_PARTS; part++)
		lsh_store_free(cache->stores[part]);
	MemoryContextDelete(cache->context);
}
