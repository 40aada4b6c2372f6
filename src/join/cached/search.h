/*
 * Searches of a row cache, one after another.
 *
 *     lsh_cache_search_begin(search, &query, group);
 *     while (lsh_cache_search_next(search, &row, &similarity))
 *         ...                         perhaps lsh_cache_search_raise()
 */
#ifndef LSH_JOIN_CACHED_SEARCH_H
#define LSH_JOIN_CACHED_SEARCH_H

#include "index/search/condition.h"
#include "join/cached/cache.h"
#include "join/cached/report.h"

/* Rows that have no similarity are given one of these, to rank them below or above all others. */
#define LSH_NULLS_LAST (-3.0)
#define LSH_NULLS_FIRST 3.0

/* The work of some searches, in rough nanoseconds. It is counted, not timed, so runs repeat. */
typedef struct LshWork
{
	double ns;
	int64 searches;
} LshWork;

static inline double
lsh_mean_work(LshWork work)
{
	return work.searches > 0 ? work.ns / (double) work.searches : 0;
}

typedef struct LshCacheSearch LshCacheSearch;

/*
 * The search lives in the memory of the cache, which is sealed. A row whose value is NULL, and any
 * row if the query's is, has the similarity `null_rank`.
 */
extern LshCacheSearch *lsh_cache_search_create(LshRowCache *cache, double null_rank,
											   LshCacheReport *report);

/*
 * Starts a search among the rows of a group. The query's value must fit the cache. It and the
 * current memory context must last as long as the search.
 */
extern void lsh_cache_search_begin(LshCacheSearch *search, const LshCondition *query, uint32 group);

/*
 * The next row that reaches the threshold, with its similarity. A row that the search cannot judge
 * is returned too, with NaN. False at the end.
 */
extern bool lsh_cache_search_next(LshCacheSearch *search, LshCachedRow *row, double *similarity);

/* Leaves out, from now on, the rows that are less similar than this. */
extern void lsh_cache_search_raise(LshCacheSearch *search, double threshold);

/* Returns the work of the searches since the last call. */
extern double lsh_cache_search_take_work(LshCacheSearch *search);

/* Closes its files. Call it before freeing the cache. */
extern void lsh_cache_search_free(LshCacheSearch *search);

#endif
