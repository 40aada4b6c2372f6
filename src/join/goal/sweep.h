/*
 * Where rows have spans (engine.h), an outer entry of a crowd need meet only the inner ones whose
 * spans overlap its own. A sweep sorts the inner entries so that those lie in one range. It then
 * gives the outer entries in batches whose ranges are much the same.
 */
#ifndef LSH_JOIN_GOAL_SWEEP_H
#define LSH_JOIN_GOAL_SWEEP_H

#include "join/engine/crowds.h"

/* Entries that lie end to end in a store. */
typedef struct LshEntryRange
{
	LshStoreReader *reader;
	uint64 offset;
	uint64 count;
} LshEntryRange;

typedef struct LshSweep LshSweep;

/* For the entries in [first, end) of the list `outer` that have no answer. */
extern LshSweep *lsh_sweep_begin(LshCrowdReader *reader, int outer, uint64 first, uint64 end,
								 int inner);

/* Puts the next batch in an empty window, and gives the range for it. False after the last. */
extern bool lsh_sweep_next(LshSweep *sweep, LshWindow *window, LshEntryRange *range);

extern void lsh_sweep_end(LshSweep *sweep);

#endif
