/*
 * The recall promise: how far apart the codes of a matching pair may be (BayesLSH-Lite with a
 * calibrated boundary), and how many tables find it. Shared by the index and the join.
 */
#ifndef LSH_PRUNE_PRUNER_H
#define LSH_PRUNE_PRUNER_H

#include "family/family.h"

/* Codes are compared this many bytes at a time, and padded with zeros to whole steps. */
#define LSH_STEP_BYTES 32

/* Completes a scheme of which the caller has set shape, seed, measure, and any of k, l, hashes,
 * bits. */
extern void lsh_scheme_settle(LshScheme *scheme);

/* The padded length of a code. */
extern int lsh_scheme_code_bytes(const LshScheme *scheme);

/* LshFamily.encode, with the code's padding. */
extern void lsh_scheme_encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes,
							  uint8 *code);

/* LshFamily.to_native, for any family. */
extern double lsh_native_threshold(const LshScheme *scheme, LshMeasure measure, double threshold,
								   double a_size, double b_size);

/* The chance that the tables may take of missing a pair at the threshold. Pruning has its own. */
extern double lsh_table_budget(double recall);

/* Both chances, for tables whose candidates are pruned without loss. */
extern double lsh_whole_budget(double recall);

/* The fewest tables, each finding a pair by `chance`, that all miss it within the budget. */
extern double lsh_tables_within(double budget, double chance);

/* The pruning boundaries of one scheme at one recall, worked out as they are needed. */
typedef struct LshPruner LshPruner;

/* The connection's pruner for this scheme and recall. It lasts until `owner` is reset. */
extern LshPruner *lsh_pruner_open(const LshScheme *scheme, double recall, MemoryContext owner);

/* The largest distance so far that a pair at `native` may have after each step. Owned by the
 * pruner.
 */
extern const uint16 *lsh_pruner_limits(LshPruner *pruner, double native);

/* The highest native similarity at which two whole codes this far apart are not pruned. */
extern double lsh_pruner_ceiling(LshPruner *pruner, int distance);

/*
 * Carries a comparison on for `steps` more steps from `distance`, with `a`, `b` and `limits` at
 * the first of them. Returns the distance then, or -1 as soon as it passes a limit.
 */
extern int lsh_pruner_compare(const uint8 *a, const uint8 *b, int field_bits, const uint16 *limits,
							  int steps, int distance);

#endif
