/*
 * Pruning: dropping a candidate whose code is further from the query's than a match's is likely to
 * be. This is BayesLSH-Lite, with limits that keep the whole comparison within the recall budget.
 * Shared by the index and the join.
 */
#ifndef LSH_PRUNE_PRUNER_H
#define LSH_PRUNE_PRUNER_H

#include "prune/budget.h"
#include "prune/scheme.h"

/* The pruning limits of one scheme at one recall, worked out as they are needed. */
typedef struct LshPruner LshPruner;

/* The connection's pruner for this scheme and recall. It lasts until `owner` is reset. */
extern LshPruner *lsh_pruner_open(const LshScheme *scheme, double recall, MemoryContext owner);

/*
 * For each step, the largest distance that the codes of a pair at `native` may have up to the end
 * of that step. The pruner owns the array.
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
