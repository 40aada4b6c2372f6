/* Finding candidates in a segment's tables, where that keeps the promise and beats a scan. */
#ifndef LSH_INDEX_SEARCH_LOOKUP_H
#define LSH_INDEX_SEARCH_LOOKUP_H

#include "index/storage/segment.h"
#include "util/int_array.h"

/* Rough times in nanoseconds, from cached pages. Only their ratios matter. */
#define LSH_SCAN_BYTE_COST 0.15  /* of heads */
#define LSH_TABLE_COST 450.0     /* two pages */
#define LSH_ENTRY_COST 5.0       /* reading one, and dropping it if it repeats a row */
#define LSH_NEAR_ENTRY_COST 1.5  /* comparing the rest of its key */
#define LSH_CANDIDATE_COST 120.0 /* reading one head out of order */

/* Which tables to look in, and for how many leading bits of the key. */
typedef struct LshTablePlan
{
	int tables; /* 0 if the tables cannot keep the promise */
	int prefix;
	int mismatches; /* if not 0, a key is passed over if more of its later hashes differ */
} LshTablePlan;

/*
 * The longest prefix, and then the fewest tables, that miss a row at `native` within budget. If
 * the index has few tables, see near_keys.h.
 */
extern LshTablePlan lsh_plan_tables(const LshRowLayout *layout, double native, double budget);

/* The chance that a pair's keys in one table begin with the same `prefix` bits. */
extern double lsh_prefix_chance(const LshRowLayout *layout, double native, int prefix);

/*
 * Gathers, in ascending order, the ordinals in [first, end) that share a bucket with `keys`. It
 * gives up and returns false if testing them would cost more than `limit`. A scan finds all that
 * the tables would, so choosing by the buckets' sizes costs no recall.
 */
extern bool lsh_look_up(const LshSegment *segment, LshTablePlan plan, const uint32 *keys,
						uint32 first, uint32 end, double limit, LshIntArray *ordinals);

#endif
