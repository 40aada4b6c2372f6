/*
 * The core of every generator. A generator puts entries into buckets. Two entries of one bucket
 * become a candidate unless their sizes, codes or rests show that they cannot match.
 */
#ifndef LSH_JOIN_ENGINE_BUCKETS_H
#define LSH_JOIN_ENGINE_BUCKETS_H

#include "join/engine/candidates.h"
#include "join/engine/crowds.h"

typedef struct LshBuckets LshBuckets;

typedef enum LshBucketing
{
	LSH_BUCKETS_MANY, /* of tables or tokens */
	LSH_BUCKETS_SCAN, /* one for each group */

	/*
	 * The same, but every member of the team drains all the entries, and finds the pairs whose
	 * earlier entry is in its stripe of the items.
	 */
	LSH_BUCKETS_STRIPED
} LshBucketing;

/* `crowds` is NULL if every candidate is wanted. */
extern LshBuckets *lsh_buckets_create(const LshEntryFormat *format, LshCandidates *candidates,
									  LshCrowds *crowds, LshBucketing bucketing);

/*
 * Turns sorted entries into candidates. Returns true when all are used up and the sort is empty, or
 * false on pausing because there are `enough` candidates.
 */
extern bool lsh_buckets_drain(LshBuckets *buckets, LshSorter *entries, int64 enough);

extern void lsh_buckets_free(LshBuckets *buckets);

#endif
