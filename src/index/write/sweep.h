/* Taking dead rows out of the index, in place, so that it needs no free space. */
#ifndef LSH_INDEX_WRITE_SWEEP_H
#define LSH_INDEX_WRITE_SWEEP_H

#include "access/genam.h"

#include "index/storage/format.h"

typedef struct LshSweep
{
	Relation index;
	BufferAccessStrategy strategy;
	IndexBulkDeleteCallback is_dead;
	void *state;
	LshTier first_tier; /* rows of earlier tiers are left alone */
	bool stop;          /* `is_dead` may set it, to end the sweep of segments early */
	double removed;
} LshSweep;

/* Removes the dead rows of the pending lists. The caller has the flush lock. */
extern void lsh_sweep_pending_lists(LshSweep *sweep);

/* Marks the dead rows of the claimed segments, none of which may be in an unfinished merge. */
extern void lsh_sweep_claimed(LshSweep *sweep);

#endif
