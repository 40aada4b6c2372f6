/*
 * The core of every generator. A generator puts entries into buckets. Two entries of one bucket
 * become a candidate unless their sizes, codes or rests show that they cannot match.
 */
#ifndef LSH_JOIN_ENGINE_BUCKETS_H
#define LSH_JOIN_ENGINE_BUCKETS_H

#include "join/engine/candidates.h"
#include "join/engine/filter.h"

/*
 * When a bucket is a token, an entry's "rest" measures the part of its value from that token on.
 * Two values whose first shared token this is can match only if their rests are large enough.
 */
typedef enum LshRestRule
{
	LSH_REST_IGNORED,
	LSH_REST_OVERLAP, /* a rest counts tokens, and each must reach the overlap of a match */
	LSH_REST_PRODUCT /* a rest is a share of the norm, and their product must reach the threshold */
} LshRestRule;

/* An item as the buckets see it. */
typedef struct LshEntry
{
	uint64 key; /* bucket, size and flags, from the highest bits down */
	uint32 item;
	float rest; /* see LshRestRule */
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
 * Puts an entry in the bucket that the highest bits of `hash` name. A visitor is compared with the
 * entries that sort before it, which are no larger, but no later entry is compared with it.
 */
extern void lsh_buckets_add(LshBuckets *buckets, uint64 hash, const LshEntry *entry,
							bool is_visitor);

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
