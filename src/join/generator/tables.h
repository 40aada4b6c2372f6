/* The LSH generator: (K, L) tables, or one bucket for each group, which is a scan. */
#ifndef LSH_JOIN_GENERATOR_TABLES_H
#define LSH_JOIN_GENERATOR_TABLES_H

#include "join/engine/buckets.h"

/* The scheme of the table keys. A family of signatures may lower k and l. */
extern LshScheme lsh_key_scheme(const LshTask *task, int k, int l);

/*
 * The tables of k hashes that keep the task's recall for a pair at `native`. 0 if that is more than
 * `most`, or than the family can supply.
 */
extern int lsh_tables_for(const LshTask *task, int k, int most, double native);

/* Collective: finds every candidate. Members take a table, or a part of one, at a time. */
extern void lsh_generate_tables(const LshEntryFormat *format, const LshScheme *scheme,
								LshBuckets *buckets);

/*
 * Collective: only adds the entries to `entries`. No pair meets twice, so the caller
 * can drain them in batches. With `striped`, each member's `entries` is its own, and gets them all.
 */
extern void lsh_generate_scan(const LshEntryFormat *format, bool striped, LshExchange *entries);

#endif
