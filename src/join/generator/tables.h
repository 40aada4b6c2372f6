/* The LSH generator: (K, L) tables, or one bucket for each group, which is a scan. */
#ifndef LSH_JOIN_GENERATOR_TABLES_H
#define LSH_JOIN_GENERATOR_TABLES_H

#include "join/engine/buckets.h"

/* Collective: finds every candidate. Members take a table, or a part of one, at a time. */
extern void lsh_generate_tables(const LshEntryFormat *format, int k, int l, LshBuckets *buckets);

/*
 * Collective: only adds the entries to `entries`. No pair meets twice, so the caller
 * can drain them in batches. With `striped`, each member's `entries` is its own, and gets them all.
 */
extern void lsh_generate_scan(const LshEntryFormat *format, bool striped, LshExchange *entries);

#endif
