/*
 * Giving the free space of a bloated index back to the system.
 *
 * A merge writes its result before it frees its inputs, so rewriting the largest segment doubles
 * the file. A second merge, of that segment alone, takes it back to the space that it left.
 */
#include "postgres.h"

#include "index/write/maintain.h"
#include "index/write/merge_job.h"
#include "index/write/shrink.h"
#include "index/write/space.h"

/*
 * A file is bloated at this many times the pages of its live rows, if that is at least so many
 * more. Lower figures would move the largest segment, and lock the index, more often.
 */
#define BLOAT 1.7
#define SPARE_PAGES (4 * LSH_PENDING_PAGES)

/* Once it has begun, vacuum moves segments until they end within this many times those pages. */
#define PACKED 1.3

/* Inserters may take the end of the file while a segment is moved, which takes another round. */
#define ROUNDS 3

static double
live_pages(const LshExtent *extent)
{
	return extent->dead > 0 ? (double) extent->pages * (extent->rows - extent->dead) / extent->rows
							: extent->pages;
}

static bool
exceeds(const LshMeta *meta, BlockNumber blocks, double times)
{
	double pages = 0;

	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
		if (!lsh_is_reservation(extent))
			pages += live_pages(extent);
	return blocks > Max(times * pages, pages + SPARE_PAGES);
}

/* Rewrites a segment in an earlier gap, if one fits. */
static bool
move_down(Relation index, const LshMeta *meta, const LshExtent *extent, LshEffort *effort)
{
	BlockNumber start;
	bool moved;

	lsh_find_gap(meta, (uint32) live_pages(extent), &start);
	if (extent->state != LSH_EXTENT_CLAIMED || start > extent->start)
		return false;
	effort->ceiling = extent->start;
	moved = lsh_run_merge(index, lsh_merge_job(extent, 1, true), effort);
	effort->ceiling = 0;
	return moved;
}

/*
 * Moves the last segment that fits an earlier gap, again and again. One that is not the last of all
 * joins two gaps by leaving, and so may make room for those after it.
 */
static void
pack_claimed(Relation index, LshMeta *meta, LshEffort *effort)
{
	int place;

	do
	{
		lsh_meta_read(index, meta);
		place = exceeds(meta, lsh_end_of_extents(meta), PACKED) ? (int) meta->count - 1 : -1;
		while (place >= 0 && !move_down(index, meta, &meta->extents[place], effort))
			place--;
	} while (place >= 0 && !effort->short_of_space);
}

void
lsh_shrink(Relation index, LshEffort *effort)
{
	LshMeta meta;

	lsh_meta_read(index, &meta);
	if (!exceeds(&meta, RelationGetNumberOfBlocks(index), BLOAT) || !lsh_may_trim(index))
		return;
	for (int round = 0; round < ROUNDS && exceeds(&meta, lsh_end_of_extents(&meta), PACKED);
		 round++)
	{
		if (round > 0 && meta.extents[meta.count - 1].state == LSH_EXTENT_CLAIMED)
			break;
		lsh_flush_and_claim(index, effort);
		pack_claimed(index, &meta, effort);
	}
	lsh_trim_at_commit(index);
}
