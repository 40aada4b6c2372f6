/* ambulkdelete and amvacuumcleanup. */
#include "postgres.h"

#include "index/callbacks.h"
#include "index/storage/segment.h"
#include "index/write/maintain.h"

typedef struct Sweep
{
	IndexBulkDeleteResult *stats;
	IndexBulkDeleteCallback is_dead;
	void *state;
} Sweep;

/* Replaces the data of the cursor's page with its copy's. Only vacuum writes a claimed segment. */
static void
store_page(const LshCursor *cursor)
{
	LshIndexReader *reader = cursor->reader;
	BlockNumber block = cursor->extent->start + cursor->page;
	GenericXLogState *log = GenericXLogStart(reader->index);
	Buffer buffer = lsh_page_lock(reader->index, cursor->extent->id, block, BUFFER_LOCK_EXCLUSIVE,
								  reader->strategy);
	Page page;

	if (!BufferIsValid(buffer))
		lsh_page_misplaced(reader->index, block);
	page = GenericXLogRegisterBuffer(log, buffer, 0);
	memcpy(lsh_page_data(page), cursor->data, cursor->used);
	lsh_page_seal(page, cursor->used);
	GenericXLogFinish(log);
	UnlockReleaseBuffer(buffer);
}

/* Marks the rows that died on one page of tails. Returns how many are dead in all. */
static uint32
sweep_page(Sweep *sweep, LshCursor *cursor, uint32 page, uint32 record_bytes)
{
	uint32 dead = 0;
	uint32 died = 0;

	lsh_cursor_move(cursor, page);
	for (uint32 offset = 0; offset + record_bytes <= (uint32) cursor->used; offset += record_bytes)
	{
		ItemPointer tid = (ItemPointer) (lsh_page_data(cursor->copy) + offset);

		if (!ItemPointerIsValid(tid))
			dead++;
		else if (sweep->is_dead(tid, sweep->state))
		{
			ItemPointerSetOffsetNumber(tid, InvalidOffsetNumber);
			died++;
		}
	}
	if (died > 0)
		store_page(cursor);
	sweep->stats->tuples_removed += died;
	return dead + died;
}

static void
sweep_segment(Sweep *sweep, LshIndexReader *reader, const LshExtent *extent)
{
	LshCursor cursor = lsh_copying_cursor(reader, extent);
	LshSegment segment;
	uint32 dead = 0;

	lsh_segment_open(&segment, reader, extent);
	for (int tier = 0; tier < LSH_TIERS; tier++)
	{
		const LshColumn *tails = &segment.geometry.tails[tier];

		for (uint32 page = tails->first_page; page < segment.geometry.heads[tier].first_page;
			 page++)
			dead += sweep_page(sweep, &cursor, page, tails->record_bytes);
	}
	if (dead != extent->dead)
	{
		LshMetaUpdate update = lsh_meta_begin(reader->index);

		lsh_extent_by_id(update.meta, extent->id)->dead = dead;
		lsh_meta_commit(&update);
	}
	pfree(cursor.copy);
}

static void
count_rows_and_pages(Relation index, IndexBulkDeleteResult *stats)
{
	LshMeta meta;

	lsh_meta_read(index, &meta);
	stats->num_pages = RelationGetNumberOfBlocks(index);
	stats->pages_free = stats->pages_deleted = lsh_free_pages(&meta, stats->num_pages);
	stats->num_index_tuples = 0;
	for (uint32 i = 0; i < meta.count; i++)
		stats->num_index_tuples += meta.extents[i].rows - meta.extents[i].dead;
}

/*
 * Rows inserted after the claim are not offered to `is_dead`. None of them can be among the dead,
 * which were collected before this call, or be visible to a concurrent build's snapshot.
 */
IndexBulkDeleteResult *
lsh_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback is_dead, void *state)
{
	Sweep sweep = {.stats = stats != NULL ? stats : palloc0(sizeof(IndexBulkDeleteResult)),
				   .is_dead = is_dead,
				   .state = state};
	LshIndexReader reader;
	LshMeta meta;

	lsh_claim_segments(info->index);
	lsh_meta_read(info->index, &meta);
	lsh_index_reader_init(&reader, info->index, NULL, &meta.scheme);
	reader.strategy = info->strategy;
	for (uint32 i = 0; i < meta.count; i++)
		if (meta.extents[i].state == LSH_EXTENT_CLAIMED)
			sweep_segment(&sweep, &reader, &meta.extents[i]);
	lsh_release_segments(info->index);
	count_rows_and_pages(info->index, sweep.stats);
	return sweep.stats;
}

IndexBulkDeleteResult *
lsh_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	if (info->analyze_only)
		return stats;
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));
	lsh_claim_segments(info->index);
	lsh_compact_claimed(info->index, info->strategy);
	lsh_release_segments(info->index);
	count_rows_and_pages(info->index, stats);
	return stats;
}
