/*
 * Reading the entries of a bucket whose keys are near the query's.
 *
 * With few tables, only a short prefix keeps the recall, and its buckets are large. The rest of an
 * entry's key then tells most strangers from matches, at far less cost than the row's head would.
 */
#ifndef LSH_INDEX_SEARCH_NEAR_KEYS_H
#define LSH_INDEX_SEARCH_NEAR_KEYS_H

#include "index/storage/segment.h"

/* The width of the hashes in such keys. */
#define LSH_NEAR_HASH_BITS 4

/* Starts as {scan, key, mismatches}. */
typedef struct LshNearScan
{
	LshTableScan *scan; /* of a key prefix */
	uint32 key;
	int mismatches; /* the most hashes in which a key may differ */

	/* The entries up to `stretch_end` have directory words that leave so many mismatches. */
	uint32 stretch_end;
	int left;
} LshNearScan;

/* As lsh_table_read_page(). It gives every entry that is near enough, and a few others. */
extern int lsh_read_near_keys(LshNearScan *near, LshCursor *directory, LshCursor *entries,
							  uint32 first, uint32 end, uint32 ordinals[LSH_PAGE_WORDS]);

#endif
