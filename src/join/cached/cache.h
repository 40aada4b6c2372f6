/*
 * The rows of a scan, kept with their values and codes so that they can be searched many times.
 * README.md defines the terms and shows the layout.
 */
#ifndef LSH_JOIN_CACHED_CACHE_H
#define LSH_JOIN_CACHED_CACHE_H

#include "access/htup.h"

#include "index/storage/row_layout.h"
#include "util/spill/record_sort.h"
#include "util/spill/store.h"

/* The most rows that a cache can hold. */
#define LSH_CACHE_MAX_ROWS PG_INT32_MAX

/* The rows of one group and one class. They have consecutive numbers. */
typedef struct LshCacheRun
{
	uint32 group;
	uint32 class;
	uint32 first;
	uint32 count;
	uint64 heads; /* where their heads and tails begin */
	uint64 tails;
} LshCacheRun;

/* Where a row is stored. */
typedef struct LshCachePlace
{
	uint64 offset;
	uint32 bytes;
	uint32 class;
} LshCachePlace;

/* Valid until the cache's next row is read. */
typedef struct LshCachedRow
{
	MinimalTuple tuple;
	const LshValue *value; /* NULL if the row's is */
} LshCachedRow;

/* The stores of a cache. All but the rows are arrays. */
typedef enum LshCachePart
{
	LSH_CACHE_RUNS,
	LSH_CACHE_HEADS,
	LSH_CACHE_PLACES,
	LSH_CACHE_TAILS,
	LSH_CACHE_ROWS,
	LSH_CACHE_PARTS
} LshCachePart;

typedef struct LshRowCache
{
	MemoryContext context;
	Size memory;
	int64 *spilled;
	LshMeasure measure;  /* that the codes are to serve; it may be the default */
	LshRowLayout layout; /* takes its shape from the first value that is not empty */
	uint32 count;
	uint32 tier_counts[LSH_TIERS];
	double tokens;                 /* the sum of the values' sizes */
	LshSorter *sorters[LSH_TIERS]; /* in use until the cache is sealed */
	LshStore *stores[LSH_CACHE_PARTS];
	LshStoreReader readers[LSH_CACHE_PARTS];
} LshRowCache;

/* The cache lives in a child of the current memory context. `spilled` counts bytes put in files. */
extern LshRowCache *lsh_cache_create(LshMeasure measure, Size memory, int64 *spilled);

/* Copies a row in. `value` may be NULL. */
extern void lsh_cache_add(LshRowCache *cache, uint32 group, const LshValue *value,
						  MinimalTuple tuple);

/* Ends the input, and numbers the rows by group and class. */
extern void lsh_cache_seal(LshRowCache *cache);

/* Whether a value can be compared with the rows that have codes. */
extern bool lsh_cache_fits(const LshRowCache *cache, const LshValue *value);

/* Copies out the runs of a group, by ascending class, and returns their number. */
extern int lsh_cache_find_runs(LshRowCache *cache, uint32 group, LshCacheRun runs[LSH_CLASSES]);

/* The memory that the cache leaves for lists of its rows. */
extern Size lsh_cache_spare_memory(const LshRowCache *cache);

extern void lsh_cache_free(LshRowCache *cache);

/* Items of one of the parts that are arrays. They are valid until that part is read again. */
static inline const void *
lsh_cache_read(LshRowCache *cache, LshCachePart part, uint64 offset, Size bytes)
{
	return lsh_store_read(&cache->readers[part], offset, bytes);
}

static inline uint32
lsh_cache_run_count(const LshRowCache *cache)
{
	return cache->stores[LSH_CACHE_RUNS]->bytes / sizeof(LshCacheRun);
}

static inline LshCacheRun
lsh_cache_run(LshRowCache *cache, uint32 number)
{
	return *(const LshCacheRun *) lsh_cache_read(cache, LSH_CACHE_RUNS,
												 number * sizeof(LshCacheRun), sizeof(LshCacheRun));
}

static inline LshCachePlace
lsh_cache_place(LshRowCache *cache, uint32 row)
{
	return *(const LshCachePlace *) lsh_cache_read(
		cache, LSH_CACHE_PLACES, row * sizeof(LshCachePlace), sizeof(LshCachePlace));
}

extern LshCachedRow lsh_cache_row(LshRowCache *cache, LshCachePlace place);

#endif
