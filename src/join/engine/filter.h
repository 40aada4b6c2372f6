/* Pruning of candidates on short codes, without their values. */
#ifndef LSH_JOIN_ENGINE_FILTER_H
#define LSH_JOIN_ENGINE_FILTER_H

#include "join/engine/task.h"
#include "sketch/grid.h"

typedef enum LshFilterKind
{
	LSH_FILTER_NONE,
	LSH_FILTER_BITMAP, /* of a set's tokens: an exact bound */
	LSH_FILTER_HASHES, /* BayesLSH-Lite: the family's code and its pruner */
	LSH_FILTER_MIXED,  /* hashes in the head, where a bitmap would fill up, and a bitmap in the tail
						*/
	LSH_FILTER_RESIDUAL, /* of a dense vector less the task's centre: see sketch/residual.h */
	LSH_FILTER_GRID, /* of a dense vector: see sketch/grid.h. At recall 1 it is an exact bound */
	LSH_FILTER_KINDS
} LshFilterKind;

/* Each level about doubles the code. */
#define LSH_FILTER_LEVELS 4

/*
 * A code is a head of LSH_STEP_BYTES and a tail that may be empty. Usually only heads are scanned
 * in bulk. But where all pairs have the same limits, whole codes can be scanned, in columns.
 */
typedef struct LshFilter
{
	const LshTask *task;
	LshFilterKind kind;
	int bytes;
	int tail_bytes;
	int field_bits; /* of the head */

	bool in_columns;
	LshMetric metric;
	uint32 *step_limits;
	LshGrid grid;

	/* For hashes, with the latest limits that were looked up. */
	LshScheme scheme;
	LshPruner *pruner;
	double native;
	const uint16 *limits;
} LshFilter;

/* Lasts as long as the current memory context. */
extern LshFilter lsh_filter_open(const LshTask *task, LshFilterKind kind, int level);

extern void lsh_filter_encode(const LshFilter *filter, const LshValue *value, uint8 *code);

/*
 * A distance of heads that no pair to be kept exceeds, if its sizes are `first`, `last` or between
 * them. They differ in one size at most. Not for a filter in columns.
 */
extern int lsh_filter_head_limit(LshFilter *filter, LshSizes first, LshSizes last);

/* For a filter in columns: how many of the first `steps` steps of two codes stay within the limits.
 */
static inline int
lsh_filter_steps_within(const LshFilter *filter, const uint8 *a, const uint8 *b, int steps)
{
	return lsh_steps_within(a, b, steps, filter->metric, filter->step_limits);
}

/*
 * The sizes must allow a match. No pair that this keeps fails a scan of heads, so whether a pair is
 * found does not depend on the entries that it is scanned with. For a filter in columns, the other
 * tail must follow its head.
 */
extern bool lsh_filter_keeps(LshFilter *filter, LshSizes sizes, const uint8 *code,
							 const uint8 *other_head, const uint8 *other_tail);

#endif
