/*
 * The core of every generator. A generator puts entries into buckets; two entries of one bucket are
 * a candidate if their sizes, codes and rests allow a match.
 */
#ifndef LSH_JOIN_ENGINE_BUCKETS_H
#define LSH_JOIN_ENGINE_BUCKETS_H

#include "join/engine/candidates.h"
#include "join/engine/filter.h"

/* What the rests of two entries must show. */
typedef enum LshRestRule
{
	LSH_REST_IGNORED,
	LSH_REST_OVERLAP, /* tokens: each at least the overlap needed */
	LSH_REST_PRODUCT  /* shares of the norm: their product at least the threshold */
} LshRestRule;

/* An item as the buckets see it. */
typedef struct LshEntry
{
	uint64 key; /* bucket, size and flags, from the highest bits down */
	uint32 item;
	float rest; /* of the value from the bucket's token on, for prefix filters */
	uint8 code[FLEXIBLE_ARRAY_MEMBER];
} LshEntry;

typedef struct LshBuckets LshBuckets;

extern LshBuckets *lsh_buckets_create(const LshItems *items, LshFilter *filter, LshRestRule rule,
									  LshCandidates *candidates);

/* The bytes of an entry with its code. */
extern Size lsh_entry_bytes(const LshFilter *filter);

/* Fills in an item's entry, for any number of calls to lsh_buckets_add(). */
extern void lsh_buckets_describe(const LshBuckets *buckets, uint32 number, const LshItem *item,
								 const LshValue *value, LshEntry *entry);

/*
 * Puts an entry in the bucket that the highest bits of `hash` name. With `probe_only` it meets only
 * the entries that sort before it, which are no larger.
 */
extern void lsh_buckets_add(LshBuckets *buckets, uint64 hash, const LshEntry *entry,
							bool probe_only);

/*
 * Turns entries into candidates. Returns true when all are used up and more can be added, or false
 * on pausing because there are `enough` candidates.
 */
extern bool lsh_buckets_drain(LshBuckets *buckets, int64 enough);

extern void lsh_buckets_free(LshBuckets *buckets);

static inline bool
lsh_rests_allow(const LshTask *task, LshRestRule rule, LshSizes sizes, float x, float y)
{
	if (rule == LSH_REST_OVERLAP)
		return Min(x, y) >= lsh_task_overlap(task, sizes);
	return rule == LSH_REST_IGNORED || (double) x * y >= task->threshold;
}

#endif
