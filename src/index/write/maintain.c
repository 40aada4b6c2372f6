/* When pending lists become segments, and which segments are merged. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/timeout.h"

#include "index/write/batch.h"
#include "index/write/locks.h"
#include "index/write/maintain.h"
#include "index/write/merge_job.h"
#include "index/write/space.h"

/* Pending lists that become one segment. A flush has no checkpoint, so it is kept short. */
#define LISTS_PER_FLUSH 4

/*
 * Pages that an inserter may merge for each pending list that it flushes. A page is merged about
 * once for each threefold growth of the index, so this is more than merges need.
 */
#define MERGE_PAGES_PER_LIST (16 * LSH_PENDING_PAGES)

/* An inserter spends at most this share of the time that statement_timeout leaves it. */
#define TIMEOUT_SHARE 0.25

/* Vacuum rewrites a segment of which this share is dead. */
#define DEAD_SHARE 0.2

/* The most bytes a row in a segment of narrow rows: tiny ones, in few tables. */
#define NARROW_ROW_BYTES 120

/* Which segments to merge: the smallest ones, up to the last that they outweigh. */
typedef struct Policy
{
	LshExtentState state;
	double ratio;        /* the smaller ones must have this many times the last one's rows */
	double narrow_ratio; /* the same if the last one's rows are narrow; 0 if that is no matter */
	uint32 least_rows;   /* a segment counts as having at least this many */
	int max_inputs;
	uint64 max_pages;
} Policy;

/*
 * Three of a size become one. Narrow rows are in few tables, which makes their segments cheap to
 * search, so eight of those do, and a row is written less often. Merges of over 64 MB, and the disk
 * space for them, are vacuum's.
 */
static const Policy insert_policy = {.state = LSH_EXTENT_SEGMENT,
									 .ratio = 1.8,
									 .narrow_ratio = 6.5,
									 .max_inputs = 32,
									 .max_pages = 64 * 1024 * 1024 / BLCKSZ};

/* For when vacuum has stayed away so long that the directory is half full. */
static const Policy crowded_policy = {
	.state = LSH_EXTENT_SEGMENT, .ratio = 1.8, .max_inputs = 32, .max_pages = PG_UINT64_MAX};

static const Policy vacuum_policy = {.state = LSH_EXTENT_CLAIMED,
									 .ratio = 0.25,
									 .least_rows = 4096,
									 .max_inputs = LSH_MAX_EXTENTS,
									 .max_pages = PG_UINT64_MAX};

/* Moves the extents in one state to the front of a copy of the metapage. Returns their number. */
static int
gather_extents(LshMeta *meta, LshExtentState state)
{
	int count = 0;

	for (uint32 i = 0; i < meta->count; i++)
		if (meta->extents[i].state == state)
			meta->extents[count++] = meta->extents[i];
	return count;
}

/* Makes one segment of closed pending lists. Returns false if there is no space for it. */
static bool
flush_together(LshIndexReader *reader, const LshExtent *lists, int count, LshEffort *effort)
{
	LshTarget target = {.index = reader->index, .state = LSH_EXTENT_WRITING, .effort = effort};
	LshBatch batch = lsh_batch(&reader->layout, (Size) count * LSH_PENDING_PAGES * BLCKSZ);
	LshExtent written = {0};
	bool flushed = true;

	for (int i = 0; i < count; i++)
		lsh_batch_add_pending(&batch, reader, &lists[i]);
	if (batch.count > 0)
	{
		written = lsh_batch_write(&batch, &target);
		flushed = written.pages > 0;
	}
	if (flushed)
		lsh_publish(reader->index, &written, lists, count);
	pfree(batch.rows);
	return flushed;
}

/* Flushes the lists that are closed now, as far as time and space allow. Returns their number. */
static int
flush_closed_lists(Relation index, LshEffort *effort)
{
	LshIndexReader reader;
	LshMeta meta;
	int count;
	int done = 0;

	lsh_index_reader_open(&reader, index, &meta);
	count = gather_extents(&meta, LSH_EXTENT_CLOSED);
	reader.strategy = effort->strategy;
	while (done < count && (done == 0 || !lsh_effort_is_late(effort)))
	{
		int together = Min(count - done, LISTS_PER_FLUSH);

		if (!flush_together(&reader, meta.extents + done, together, effort))
			break;
		done += together;
	}
	return done;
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

/* The merge that a policy asks for among the segments of `meta`, which it reorders, or NULL. */
static LshMergeJob *
choose_merge(LshMeta *meta, const Policy *policy)
{
	bool drops_dead = policy->state == LSH_EXTENT_CLAIMED;
	int count = gather_extents(meta, policy->state);
	uint64 rows = 0;
	uint64 pages = 0;
	double weight = 0;
	int chosen = 0;

	qsort(meta->extents, count, sizeof(LshExtent), compare_live_rows);
	for (int i = 0; i < Min(count, policy->max_inputs); i++)
	{
		const LshExtent *extent = &meta->extents[i];
		double own_weight = Max(live_rows(extent), policy->least_rows);
		bool narrow = policy->narrow_ratio > 0 &&
					  (uint64) extent->pages * BLCKSZ <= (uint64) extent->rows * NARROW_ROW_BYTES;

		rows += drops_dead ? live_rows(extent) : extent->rows;
		pages += extent->pages;
		if (rows > LSH_MAX_SEGMENT_ROWS || pages > policy->max_pages)
			break;
		if (i > 0 && weight >= (narrow ? policy->narrow_ratio : policy->ratio) * own_weight)
			chosen = i + 1;
		weight += own_weight;
	}
	return chosen > 0 ? lsh_merge_job(meta->extents, chosen, drops_dead) : NULL;
}

static LshMergeJob *
smaller_merge(LshMergeJob *a, LshMergeJob *b)
{
	if (a == NULL || b == NULL)
		return a != NULL ? a : b;
	return lsh_merge_job_pages(a) <= lsh_merge_job_pages(b) ? a : b;
}

/*
 * The smallest merge that is under way or due, or NULL. Small ones go first, since they keep the
 * segments few while a large one takes many inserts to end.
 */
static LshMergeJob *
next_inserter_merge(Relation index, bool may_start)
{
	List *unfinished = lsh_unfinished_merges(index, LSH_EXTENT_WRITING);
	LshMergeJob *next = NULL;
	ListCell *cell;
	LshMeta meta;
	uint32 extents;
	bool crowded;

	lsh_meta_read(index, &meta);
	extents = meta.count;
	crowded = extents >= LSH_MAX_EXTENTS / 2;

	foreach (cell, unfinished)
	{
		LshMergeJob *job = lfirst(cell);

		/* Each resumption of such a merge reads all its tails, so it waits for vacuum if it can. */
		if (job->checkpoint.drops_dead && crowded)
		{
			lsh_abandon_merge(index, job);
			return next_inserter_merge(index, may_start);
		}
		if (!job->checkpoint.drops_dead)
			next = smaller_merge(next, job);
		for (uint32 i = 0; i < job->checkpoint.count; i++)
			lsh_remove_extent(&meta, lsh_extent_by_id(&meta, job->inputs[i].id));
	}

	/* A place in the directory stays free for a flush, and one for a merge of vacuum's. */
	if (!may_start || extents + 2 >= LSH_MAX_EXTENTS)
		return next;
	return smaller_merge(next, choose_merge(&meta, crowded ? &crowded_policy : &insert_policy));
}

/* Returns whether it wrote anything. */
static bool
merge_within_effort(Relation index, LshEffort *effort)
{
	int64 pages_before = effort->pages;
	bool may_start = true;
	LshMergeJob *job;

	while ((job = next_inserter_merge(index, may_start)) != NULL)
	{
		bool done = lsh_run_merge(index, job, effort);

		if (lsh_effort_is_spent(effort) || (!done && job->output.pages > 0))
			break;

		/* A merge that found no space must not hold up those that have theirs. */
		may_start &= done;
	}
	return effort->pages < pages_before;
}

static TimestampTz
inserter_deadline(void)
{
	TimestampTz now = GetCurrentTimestamp();

	if (!get_timeout_active(STATEMENT_TIMEOUT))
		return 0;
	return now +
		   (int64) (TIMEOUT_SHARE * (double) (get_timeout_finish_time(STATEMENT_TIMEOUT) - now));
}

bool
lsh_maintain(Relation index, bool wait)
{
	LshEffort effort = {.pages = PG_INT64_MAX};
	int flushed;
	bool merged;

	if (!lsh_inserter_lock_flush(index, wait))
		return false;
	effort.deadline = inserter_deadline();

	/* This frees the reservation of a flush that failed, before the next one takes another. */
	list_free_deep(lsh_unfinished_merges(index, LSH_EXTENT_WRITING));
	flushed = flush_closed_lists(index, &effort);
	effort.pages = (int64) MERGE_PAGES_PER_LIST * Max(flushed, 1);
	merged = merge_within_effort(index, &effort);
	lsh_inserter_unlock_flush(index);
	return flushed > 0 || merged;
}

static void
close_open_list(Relation index)
{
	LshMetaUpdate update = lsh_meta_begin(index);
	LshExtent *open = lsh_extent_by_state(update.meta, LSH_EXTENT_OPEN);

	if (open != NULL)
	{
		open->state = LSH_EXTENT_CLOSED;
		lsh_meta_commit(&update);
	}
	else
		lsh_meta_abort(&update);
}

void
lsh_flush_and_claim(Relation index, LshEffort *effort)
{
	bool throttled = lsh_vacuum_lock_flush(index);

	/* On a full disk, the room that is left in the open list is all that inserts have. */
	if (lsh_disk_has_room(index, 2 * LSH_PENDING_PAGES, LSH_PENDING_PAGES))
		close_open_list(index);
	flush_closed_lists(index, effort);
	lsh_claim_segments(index);
	lsh_vacuum_unlock_flush(index, throttled);
	lsh_settle_claimed_merges(index, effort);
}

void
lsh_settle_claimed_merges(Relation index, LshEffort *effort)
{
	List *unfinished = lsh_unfinished_merges(index, LSH_EXTENT_WRITING_CLAIMED);
	ListCell *cell;

	foreach (cell, unfinished)
		if (!lsh_run_merge(index, lfirst(cell), effort))
			lsh_abandon_merge(index, lfirst(cell));
	list_free_deep(unfinished);
}

void
lsh_compact_claimed(Relation index, LshEffort *effort)
{
	LshMergeJob *job;
	LshMeta meta;
	int count;

	do
	{
		lsh_meta_read(index, &meta);
		job = choose_merge(&meta, &vacuum_policy);
	} while (job != NULL && lsh_run_merge(index, job, effort));

	/* The smallest go first, since the space that they free may let a larger one follow. */
	lsh_meta_read(index, &meta);
	count = gather_extents(&meta, LSH_EXTENT_CLAIMED);
	qsort(meta.extents, count, sizeof(LshExtent), compare_live_rows);
	for (const LshExtent *extent = meta.extents; extent < meta.extents + count; extent++)
		if (extent->dead >= DEAD_SHARE * extent->rows)
			lsh_run_merge(index, lsh_merge_job(extent, 1, true), effort);
}
