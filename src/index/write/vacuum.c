/* ambulkdelete and amvacuumcleanup. Neither fails for want of disk space. */
#include "postgres.h"

#include "index/callbacks.h"
#include "index/storage/segment.h"
#include "index/write/locks.h"
#include "index/write/maintain.h"
#include "index/write/reshape.h"
#include "index/write/shrink.h"
#include "index/write/space.h"
#include "index/write/sweep.h"

static void
count_rows_and_pages(LshIndexReader *reader, const LshMeta *meta, void *argument)
{
	IndexBulkDeleteResult *stats = argument;

	stats->num_pages = RelationGetNumberOfBlocks(reader->index);
	stats->pages_free = stats->pages_deleted = lsh_free_pages(meta, stats->num_pages);
	stats->num_index_tuples = 0;
	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
	{
		LshPendingScan scan = {.cursor = lsh_locking_cursor(reader, 0, extent)};
		const LshRow *row;

		while (lsh_is_pending_list(extent) && (row = lsh_pending_next(&scan)) != NULL)
			stats->num_index_tuples += !lsh_is_piece(&reader->layout, row->class);
		if (lsh_is_segment(extent))
		{
			LshSegment segment;
			uint32 live;
			uint32 dead;

			lsh_segment_open(&segment, reader, extent);
			lsh_segment_count(&segment, &live, &dead);
			stats->num_index_tuples += live;
		}
	}
}

/*
 * Rows inserted after the claim are not offered to `is_dead`. None of them can be among the dead,
 * which were collected before this call, or be visible to a concurrent build's snapshot.
 */
IndexBulkDeleteResult *
lsh_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback is_dead, void *state)
{
	Relation index = info->index;
	LshEffort effort = {.pages = PG_INT64_MAX, .strategy = info->strategy};
	LshSweep sweep = {
		.index = index, .strategy = info->strategy, .is_dead = is_dead, .state = state};
	bool throttled;

	lsh_vacuum_begin(index);
	throttled = lsh_vacuum_lock_flush(index);
	lsh_sweep_pending_lists(&sweep);
	lsh_claim_segments(index);
	lsh_vacuum_unlock_flush(index, throttled);
	lsh_settle_claimed_merges(index, &effort);
	lsh_sweep_claimed(&sweep);
	lsh_vacuum_end(index);

	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	stats->tuples_removed += sweep.removed;
	return stats;
}

IndexBulkDeleteResult *
lsh_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	Relation index = info->index;
	LshEffort effort = {.pages = PG_INT64_MAX, .strategy = info->strategy};

	if (info->analyze_only)
		return stats;
	lsh_vacuum_begin(index);
	lsh_flush_and_claim(index, &effort);
	lsh_forget_unused_shape(index, &effort);
	lsh_compact_claimed(index, &effort);
	lsh_shrink(index, &effort);
	lsh_vacuum_end(index);

	if (effort.short_of_space)
	{
		ereport(
			LOG,
			(errcode(ERRCODE_DISK_FULL),
			 errmsg("compaction of index \"%s\" is put off for want of disk space",
					RelationGetRelationName(index)),
			 errhint(
				 "A VACUUM will do it once there is room for a copy of the index, and for its WAL.")));
		lsh_trim_at_commit(index);
	}
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	lsh_read_index(index, NULL, count_rows_and_pages, stats);
	return stats;
}
