/* One bucket of a distributed join, whose entries are compared by the engine's filter. */
#ifndef LSH_DISTRIBUTED_BUCKET_H
#define LSH_DISTRIBUTED_BUCKET_H

#include "distributed/plan.h"

/*
 * Some of a bucket's entries, in its order. What is scanned of their codes lies in chunks of
 * LSH_WINDOW_CHUNK, each like a window of the engine: heads side by side, or whole codes in
 * columns.
 */
typedef struct LshRoster
{
	uint32 count;
	uint32 *places;
	uint8 *codes;
} LshRoster;

typedef struct LshBucket
{
	LshAgreement *agreement;
	LshOutbox *candidates;
	LshOutbox *stripes; /* NULL if the bucket is a stripe already */

	uint32 count;
	char *entries;

	/* Work space for a search. The rosters come empty, and can hold all entries between them. */
	LshRoster rosters[2];
	uint32 *queue;
	uint8 *states;
} LshBucket;

/* The searches of a bucket, in search.c. Each sends candidates, and may send stripes. */
extern void lsh_bucket_find_pairs(LshBucket *bucket);
extern void lsh_bucket_find_components(LshBucket *bucket);

/* The bytes that a roster holds of each code. */
static inline Size
lsh_scanned_bytes(const LshFilter *filter)
{
	return filter->in_columns ? filter->bytes : Min(filter->bytes, LSH_STEP_BYTES);
}

static inline const LshEntry *
lsh_bucket_entry(const LshBucket *bucket, uint32 place)
{
	return (const LshEntry *) (bucket->entries + place * bucket->agreement->entry_bytes);
}

#endif
