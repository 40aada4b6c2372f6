/* Turning buffers into segments and merging segments, under the flush and vacuum locks. */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"

#include "index/write/batch.h"
#include "index/write/maintain.h"
#include "index/write/merge.h"

/*
 * Heavyweight locks, so that waits can be cancelled and errors release them. They name tuples of
 * the metapage, which has none: a backend with a page lock may not take a second one.
 */
static ItemPointerData flush_lock = {.ip_posid = 1};
static ItemPointerData vacuum_lock = {.ip_posid = 2};

/* Which segments to merge: the smallest ones, up to the last that they outweigh. */
typedef struct Policy
{
	LshExtentState state;
	double ratio;      /* the smaller ones must have this many times the last one's rows */
	uint32 least_rows; /* a segment counts as having at least this many */
	uint64 max_pages;
} Policy;

/* Three of a size become one, in at most 64 MB, which bounds how long an insert takes. */
static const Policy insert_policy = {
	.state = LSH_EXTENT_SEGMENT, .ratio = 1.8, .max_pages = 64 * 1024 * 1024 / BLCKSZ};

/* For when vacuum has stayed away so long that the directory is half full. */
static const Policy crowded_policy = {
	.state = LSH_EXTENT_SEGMENT, .ratio = 1.8, .max_pages = PG_UINT64_MAX};

static const Policy vacuum_policy = {
	.state = LSH_EXTENT_CLAIMED, .ratio = 0.25, .least_rows = 4096, .max_pages = PG_UINT64_MAX};

/* Vacuum rewrites a segment of which this share is dead. */
#define DEAD_SHARE 0.2

void
lsh_publish(Relation index, const LshExtent *written, const LshExtent *replaced, int count)
{
	LshMetaUpdate update = lsh_meta_begin(index);

	for (int i = 0; i <= count; i++)
	{
		const LshExtent *named = i < count ? &replaced[i] : written;
		LshExtent *extent = lsh_extent_by_id(update.meta, named->id);

		if (named->pages == 0)
			continue;
		if (extent == NULL || extent->state != named->state)
			lsh_corrupt(index, LSH_META_BLOCK, "An extent changed while it was being merged.");
		if (i < count)
			lsh_remove_extent(update.meta, extent);
		else
		{
			extent->rows = written->rows;
			extent->state =
				written->state == LSH_EXTENT_WRITING ? LSH_EXTENT_SEGMENT : LSH_EXTENT_CLAIMED;
		}
	}
	lsh_meta_commit(&update);
}

/* Gives every extent in one state another, or with `to` zero, frees it. */
static void
change_states(Relation index, LshExtentState from, int to)
{
	LshMetaUpdate update = lsh_meta_begin(index);
	LshExtent *extent = lsh_extent_by_state(update.meta, from);

	if (extent == NULL)
	{
		lsh_meta_abort(&update);
		return;
	}
	for (; extent != NULL; extent = lsh_extent_by_state(update.meta, from))
		if (to != 0)
			extent->state = to;
		else
			lsh_remove_extent(update.meta, extent);
	lsh_meta_commit(&update);
}

/* Collects the extents in one state at the front of a copy of the metapage. */
static int
read_extents(Relation index, LshExtentState state, LshMeta *meta)
{
	int count = 0;

	lsh_meta_read(index, meta);
	for (uint32 i = 0; i < meta->count; i++)
		if (meta->extents[i].state == state)
			meta->extents[count++] = meta->extents[i];
	return count;
}

static void
flush_buffers(Relation index)
{
	LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
	LshExtent written = {0};
	LshMeta meta;
	int count = read_extents(index, LSH_EXTENT_CLOSED, &meta);
	LshIndexReader reader;
	LshBatch batch;

	if (count == 0)
		return;
	lsh_index_reader_init(&reader, index, NULL, &meta.scheme);
	batch = lsh_batch(&reader.layout, (Size) count * LSH_PENDING_PAGES * BLCKSZ);
	for (int i = 0; i < count; i++)
		lsh_batch_add_pending(&batch, &reader, &meta.extents[i]);
	if (batch.count > 0)
		written = lsh_batch_write(&batch, &target);
	lsh_publish(index, &written, meta.extents, count);
	pfree(batch.rows);
}

static void
merge_extents(Relation index, const LshScheme *scheme, const LshExtent *extents, int count,
			  BufferAccessStrategy strategy)
{
	LshTarget target = {.index = index,
						.state = extents->state == LSH_EXTENT_CLAIMED ? LSH_EXTENT_WRITING_CLAIMED
																	  : LSH_EXTENT_WRITING};
	LshSegment *opened = palloc(count * sizeof(LshSegment));
	LshSegment *segments[LSH_MAX_EXTENTS];
	LshIndexReader reader;
	LshExtent written;

	lsh_index_reader_init(&reader, index, NULL, scheme);
	reader.strategy = strategy;
	for (int i = 0; i < count; i++)
	{
		segments[i] = &opened[i];
		lsh_segment_open(segments[i], &reader, &extents[i]);
	}
	written = lsh_merge(&reader.layout, segments, count, &target);
	lsh_publish(index, &written, extents, count);
	pfree(opened);
}

static uint32
live_rows(const LshExtent *extent)
{
	return extent->rows - extent->dead;
}

static int
compare_live_rows(const void *a, const void *b)
{
	return (live_rows(a) > live_rows(b)) - (live_rows(a) < live_rows(b));
}

/* Returns whether the policy found anything to merge. */
static bool
merge_smallest(Relation index, const Policy *policy, BufferAccessStrategy strategy)
{
	LshMeta meta;
	int count = read_extents(index, policy->state, &meta);
	uint64 rows = 0;
	uint64 pages = 0;
	double weight = 0;
	int chosen = 0;

	qsort(meta.extents, count, sizeof(LshExtent), compare_live_rows);
	for (int i = 0; i < count; i++)
	{
		double own_weight = Max(live_rows(&meta.extents[i]), policy->least_rows);

		rows += live_rows(&meta.extents[i]);
		pages += meta.extents[i].pages;
		if (rows > LSH_MAX_SEGMENT_ROWS || pages > policy->max_pages)
			break;
		if (i > 0 && weight >= policy->ratio * own_weight)
			chosen = i + 1;
		weight += own_weight;
	}
	if (chosen > 0)
		merge_extents(index, &meta.scheme, meta.extents, chosen, strategy);
	return chosen > 0;
}

/* Undoes what an error or a crash left behind. The caller has the flush lock. */
static void
clear_leftovers(Relation index)
{
	change_states(index, LSH_EXTENT_WRITING, 0);
	if (lsh_try_lock_tuple(index, &vacuum_lock, ExclusiveLock))
	{
		change_states(index, LSH_EXTENT_WRITING_CLAIMED, 0);
		lsh_release_segments(index);
	}
}

void
lsh_maintain(Relation index, bool wait)
{
	LshMeta meta;

	if (wait)
		LockTuple(index, &flush_lock, ExclusiveLock);
	else if (!lsh_try_lock_tuple(index, &flush_lock, ExclusiveLock))
		return;
	clear_leftovers(index);
	flush_buffers(index);
	lsh_meta_read(index, &meta);
	if (merge_smallest(index, meta.count < LSH_MAX_EXTENTS / 2 ? &insert_policy : &crowded_policy,
					   NULL))
		flush_buffers(index);
	UnlockTuple(index, &flush_lock, ExclusiveLock);
}

void
lsh_claim_segments(Relation index)
{
	bool throttled = VacuumCostActive;

	/* Inserters may wait for the flush lock, so vacuum does not sleep while it has it. */
	VacuumCostActive = false;
	LockTuple(index, &vacuum_lock, ExclusiveLock);
	LockTuple(index, &flush_lock, ExclusiveLock);
	change_states(index, LSH_EXTENT_WRITING, 0);
	change_states(index, LSH_EXTENT_WRITING_CLAIMED, 0);
	change_states(index, LSH_EXTENT_OPEN, LSH_EXTENT_CLOSED);
	flush_buffers(index);
	change_states(index, LSH_EXTENT_SEGMENT, LSH_EXTENT_CLAIMED);
	UnlockTuple(index, &flush_lock, ExclusiveLock);
	VacuumCostActive = throttled;
}

void
lsh_compact_claimed(Relation index, BufferAccessStrategy strategy)
{
	LshMeta meta;
	int count;

	while (merge_smallest(index, &vacuum_policy, strategy))
		;
	count = read_extents(index, LSH_EXTENT_CLAIMED, &meta);
	for (int i = 0; i < count; i++)
		if (meta.extents[i].dead >= DEAD_SHARE * meta.extents[i].rows)
			merge_extents(index, &meta.scheme, &meta.extents[i], 1, strategy);
}

void
lsh_release_segments(Relation index)
{
	change_states(index, LSH_EXTENT_CLAIMED, LSH_EXTENT_SEGMENT);
	UnlockTuple(index, &vacuum_lock, ExclusiveLock);
}
