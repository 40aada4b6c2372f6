/* The LSH generator: (K, L) tables, or one bucket for each group, which is a scan. */
#ifndef LSH_JOIN_ENGINE_TABLES_H
#define LSH_JOIN_ENGINE_TABLES_H

#include "join/engine/buckets.h"

/* The scheme of the table keys. A family of signatures may lower k and l. */
extern LshScheme lsh_key_scheme(const LshTask *task, int k, int l);

/*
 * The tables of k hashes that keep the task's recall for a pair at `native`. 0 if that is more than
 * `most`, or than the family can supply.
 */
extern int lsh_tables_for(const LshTask *task, int k, int most, double native);

/* Finds every candidate, one table at a time. */
extern void lsh_generate_tables(const LshItems *items, const LshScheme *scheme,
								const LshFilter *filter, LshBuckets *buckets);

/* Only fills the buckets. No pair meets twice, so the caller can drain them in batches. */
extern void lsh_generate_scan(const LshItems *items, const LshFilter *filter, LshBuckets *buckets);

#endif
