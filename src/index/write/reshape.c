/* Letting an index of vectors or signatures take another shape, once no row has its present one. */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "utils/snapmgr.h"

#include "index/write/locks.h"
#include "index/write/merge_job.h"
#include "index/write/reshape.h"
#include "index/write/sweep.h"

/* A sweep of the rows that have the shape, which stops at the first that the table still has. */
typedef struct Census
{
	LshSweep sweep;
	Relation table;
} Census;

/*
 * A row must be pruned from the table, not only dead. Pruning tells a standby to cancel the queries
 * that still see the row, which no record of ours can.
 */
static bool
is_pruned(ItemPointer tid, void *state)
{
	Census *census = state;
	ItemPointerData followed = *tid;

	if (!census->sweep.stop)
		census->sweep.stop =
			table_index_fetch_tuple_check(census->table, &followed, SnapshotAny, NULL);
	return !census->sweep.stop;
}

/*
 * Removes or marks the rows that have the shape, and returns true, if the table has none. It asks
 * the table itself, since VACUUM does not pass on its dead rows when they are few.
 */
static bool
sweep_shaped_rows(Relation index, BufferAccessStrategy strategy)
{
	Census census = {.sweep = {.index = index,
							   .strategy = strategy,
							   .is_dead = is_pruned,
							   .state = &census,
							   .first_tier = LSH_TIER_BARE + 1},
					 .table = table_open(index->rd_index->indrelid, NoLock)};

	lsh_sweep_claimed(&census.sweep);
	if (!census.sweep.stop)
	{
		bool throttled = lsh_vacuum_lock_flush(index);

		lsh_sweep_pending_lists(&census.sweep);
		lsh_vacuum_unlock_flush(index, throttled);
	}
	table_close(census.table, NoLock);
	return !census.sweep.stop;
}

/* Whether a pending list or a segment has a row of the shape, dead or alive. */
static bool
has_shaped_row(LshIndexReader *reader, const LshExtent *extent)
{
	LshPendingScan scan;
	const LshRow *row;

	if (lsh_is_segment(extent))
	{
		LshSegment segment;

		lsh_segment_open(&segment, reader, extent);
		return segment.geometry.rows > segment.geometry.tails[LSH_TIER_BARE].rows;
	}
	scan = (LshPendingScan){.cursor = lsh_locking_cursor(reader, 0, extent)};
	do
		row = lsh_pending_next(&scan);
	while (row != NULL && row->class < LSH_CLASS_SIZED);
	lsh_index_reader_unlock(reader);
	return row != NULL;
}

/* The metapage's exclusive lock keeps inserters out while it looks at every extent. */
static void
clear_scheme_if_unused(LshIndexReader *reader)
{
	LshMetaUpdate update = lsh_meta_begin(reader->index);
	LshMeta *meta = update.meta;

	for (LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
	{
		if (lsh_is_reservation(extent) || has_shaped_row(reader, extent))
		{
			lsh_meta_abort(&update);
			return;
		}

		/* A search that began under the old scheme must meet no row of the next one. */
		if (extent->state == LSH_EXTENT_OPEN)
			extent->state = LSH_EXTENT_CLOSED;
	}
	if (lsh_extent_by_state(meta, LSH_EXTENT_MODEL) != NULL)
		lsh_remove_extent(meta, lsh_extent_by_state(meta, LSH_EXTENT_MODEL));
	meta->model_crc = 0;
	memset(&meta->scheme, 0, sizeof(LshScheme));
	lsh_meta_commit(&update);
}

void
lsh_forget_unused_shape(Relation index, LshEffort *effort)
{
	LshIndexReader reader;
	LshMeta meta;
	bool throttled;

	lsh_meta_read(index, &meta);
	if (meta.scheme.shape.kind == 0 || lsh_kind(meta.scheme.shape.kind)->shape == NULL ||
		!sweep_shaped_rows(index, effort->strategy))
		return;

	/* The scheme gives the layout of those rows, so they must leave the segments first. */
	lsh_index_reader_open(&reader, index, &meta);
	for (const LshExtent *extent = meta.extents; extent < meta.extents + meta.count; extent++)
		if (extent->state == LSH_EXTENT_CLAIMED && has_shaped_row(&reader, extent))
			lsh_run_merge(index, lsh_merge_job(extent, 1, true), effort);

	throttled = lsh_vacuum_lock_flush(index);
	clear_scheme_if_unused(&reader);
	lsh_vacuum_unlock_flush(index, throttled);
}
