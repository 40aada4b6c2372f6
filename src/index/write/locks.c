/* The flush lock, the vacuum lock, and vacuum's claims on segments. */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"

#include "index/write/locks.h"

/*
 * Heavyweight locks, so that waits can be cancelled and errors release them. They name tuples of
 * the metapage, which has none: a backend with a page lock may not take a second one.
 */
static ItemPointerData flush_lock = {.ip_posid = 1};
static ItemPointerData vacuum_lock = {.ip_posid = 2};

/*
 * A merge and its inputs change hands in one record. Lifting claims leaves alone what inserters
 * own, so it needs no flush lock.
 */
static void
set_claims(Relation index, bool claimed)
{
	LshMetaUpdate update = lsh_meta_begin(index);
	bool changed = false;

	for (uint32 i = 0; i < update.meta->count; i++)
	{
		LshExtent *extent = &update.meta->extents[i];
		uint32 state = extent->state;

		if (lsh_is_segment(extent))
			extent->state = claimed ? LSH_EXTENT_CLAIMED : LSH_EXTENT_SEGMENT;
		else if (lsh_is_reservation(extent))
			extent->state = claimed ? LSH_EXTENT_WRITING_CLAIMED : LSH_EXTENT_WRITING;
		changed |= extent->state != state;
	}
	if (changed)
		lsh_meta_commit(&update);
	else
		lsh_meta_abort(&update);
}

bool
lsh_inserter_lock_flush(Relation index, bool wait)
{
	if (wait)
		LockTuple(index, &flush_lock, ExclusiveLock);
	else if (!lsh_try_lock_tuple(index, &flush_lock, ExclusiveLock))
		return false;
	if (lsh_try_lock_tuple(index, &vacuum_lock, ExclusiveLock))
		lsh_vacuum_end(index);
	return true;
}

void
lsh_inserter_unlock_flush(Relation index)
{
	UnlockTuple(index, &flush_lock, ExclusiveLock);
}

void
lsh_vacuum_begin(Relation index)
{
	LockTuple(index, &vacuum_lock, ExclusiveLock);
}

void
lsh_vacuum_end(Relation index)
{
	set_claims(index, false);
	UnlockTuple(index, &vacuum_lock, ExclusiveLock);
}

bool
lsh_vacuum_lock_flush(Relation index)
{
	bool throttled = VacuumCostActive;

	LockTuple(index, &flush_lock, ExclusiveLock);
	VacuumCostActive = false;
	return throttled;
}

void
lsh_vacuum_unlock_flush(Relation index, bool throttled)
{
	UnlockTuple(index, &flush_lock, ExclusiveLock);
	VacuumCostActive = throttled;
}

void
lsh_claim_segments(Relation index)
{
	set_claims(index, true);
}
