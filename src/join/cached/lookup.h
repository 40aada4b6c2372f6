/* Two ways to find a cache's rows without a scan of their codes: hash tables, and token lists. */
#ifndef LSH_JOIN_CACHED_LOOKUP_H
#define LSH_JOIN_CACHED_LOOKUP_H

#include "join/cached/cache.h"
#include "join/cached/postings.h"

#define LSH_CACHE_MAX_TABLES 32

/* Hash tables over the rows that have codes. */
typedef struct LshCacheTables
{
	LshScheme scheme;
	LshPostingLists *lists;
} LshCacheTables;

/*
 * Builds tables that find a pair at this native similarity with this recall. Returns false, and
 * builds nothing, if that would take too many.
 */
extern bool lsh_cache_build_tables(LshRowCache *cache, double native, double recall, Size memory,
								   LshCacheTables *tables);

/*
 * Gives the keys under which to look for the matches of a value, and returns their number. That is
 * 0 if the tables cannot keep the recall at this native similarity.
 */
extern int lsh_cache_table_keys(const LshCacheTables *tables, uint32 group, const LshValue *value,
								double native, double recall, uint64 keys[LSH_CACHE_MAX_TABLES]);

/* Lists the rows that have each token. NULL unless they are sets, of under 2^32 tokens in all. */
extern LshPostingLists *lsh_cache_list_tokens(LshRowCache *cache, Size memory);

/*
 * Adds to counts[row - first], for the group's rows from `first` on and under `end`, at least the
 * number of tokens that the row shares with a set, and at most the size of the set. Returns the
 * number of list entries read.
 */
extern double lsh_cache_count_tokens(LshPostingLists *lists, uint32 group, const LshValue *set,
									 uint32 first, uint32 end, uint16 *counts);

#endif
