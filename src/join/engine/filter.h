/* Pruning of candidates on short codes, without their values. */
#ifndef LSH_JOIN_ENGINE_FILTER_H
#define LSH_JOIN_ENGINE_FILTER_H

#include "join/engine/task.h"

typedef enum LshFilterKind
{
	LSH_FILTER_NONE,
	LSH_FILTER_BITMAP, /* of a set's tokens: an exact bound */
	LSH_FILTER_HASHES, /* BayesLSH-Lite: the family's code and its pruner */
	LSH_FILTER_MIXED,  /* hashes in the head, where a bitmap would fill up, and a bitmap in the tail
						*/
	LSH_FILTER_KINDS
} LshFilterKind;

/* Each level about doubles the code. */
#define LSH_FILTER_LEVELS 4

/* A code is a head of LSH_STEP_BYTES, which is scanned in bulk, and a tail that may be empty. */
typedef struct LshFilter
{
	const LshTask *task;
	LshFilterKind kind;
	int bytes;
	int tail_bytes;
	int field_bits; /* of the head */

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
 * them. They differ in one size at most.
 */
extern int lsh_filter_head_limit(LshFilter *filter, LshSizes first, LshSizes last);

/*
 * The sizes must allow a match. No pair that this keeps fails a scan of heads, so whether a pair is
 * found does not depend on the entries that it is scanned with.
 */
extern bool lsh_filter_keeps(LshFilter *filter, LshSizes sizes, const uint8 *code,
							 const uint8 *other_head, const uint8 *other_tail);

#endif
