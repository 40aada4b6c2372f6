/* Taking dead rows out of the index, in place, so that it needs no free space. */
#include "postgres.h"

#include "index/storage/segment.h"
#include "index/write/sweep.h"

/* Replaces the first `old_bytes` of the data of the cursor's page. Later appends move up. */
static void
replace_data(const LshCursor *cursor, int old_bytes, const char *data, int bytes)
{
	LshIndexReader *reader = cursor->reader;
	BlockNumber block = cursor->extent->start + cursor->page;
	GenericXLogState *log = GenericXLogStart(reader->index);
	Buffer buffer = lsh_page_lock(reader->index, cursor->extent->id, block, BUFFER_LOCK_EXCLUSIVE,
								  reader->strategy);
	Page page;
	int appended;

	if (!BufferIsValid(buffer))
		lsh_page_misplaced(reader->index, block);
	page = GenericXLogRegisterBuffer(log, buffer, 0);
	appended = lsh_page_used(page) - old_bytes;

	/* Invariant 3: a segment keeps its layout. */
	Assert(lsh_is_segment(cursor->extent) ? bytes == old_bytes && appended == 0 : appended >= 0);
	memmove(lsh_page_data(page) + bytes, lsh_page_data(page) + old_bytes, appended);
	memcpy(lsh_page_data(page), data, bytes);
	lsh_page_seal(page, bytes + appended);
	GenericXLogFinish(log);
	UnlockReleaseBuffer(buffer);
}

static void
sweep_pending_page(LshSweep *sweep, LshCursor *cursor, uint32 page)
{
	const LshRowLayout *layout = &cursor->reader->layout;
	PGAlignedBlock kept;
	int kept_bytes = 0;
	int offset = 0;
	const LshRow *row;

	lsh_cursor_move(cursor, page);
	while (offset < cursor->used && (row = lsh_pending_row(cursor, offset)) != NULL)
	{
		ItemPointerData tid = row->tid;
		int bytes = lsh_row_bytes(layout, row);

		offset += bytes;
		if (lsh_class_tier(layout, row->class) >= sweep->first_tier &&
			sweep->is_dead(&tid, sweep->state))
			sweep->removed += !lsh_is_piece(layout, row->class);
		else
		{
			memcpy(kept.data + kept_bytes, row, bytes);
			kept_bytes += bytes;
		}
	}
	if (kept_bytes < offset)
		replace_data(cursor, offset, kept.data, kept_bytes);
}

static void
sweep_pending_list(LshSweep *sweep, LshCursor *cursor)
{
	for (uint32 page = 0; page < cursor->extent->used_pages; page++)
		sweep_pending_page(sweep, cursor, page);
}

/* Marks the rows that died on one page of tails. Returns how many of its rows are dead in all. */
static uint32
sweep_tails(LshSweep *sweep, LshCursor *cursor, uint32 page, LshTier tier, uint32 record_bytes)
{
	uint32 dead = 0;
	uint32 died = 0;

	lsh_cursor_move(cursor, page);
	for (uint32 offset = 0; offset + record_bytes <= (uint32) cursor->used; offset += record_bytes)
	{
		ItemPointer tid = (ItemPointer) (lsh_page_data(cursor->copy) + offset);

		if (!ItemPointerIsValid(tid))
			dead++;
		else if (tier >= sweep->first_tier && sweep->is_dead(tid, sweep->state))
		{
			ItemPointerSetOffsetNumber(tid, InvalidOffsetNumber);
			died++;
		}
	}
	if (died > 0)
		replace_data(cursor, cursor->used, cursor->data, cursor->used);
	if (tier != LSH_TIER_PIECE)
		sweep->removed += died;
	return dead + died;
}

static void
sweep_segment(LshSweep *sweep, LshCursor *cursor)
{
	const LshExtent *extent = cursor->extent;
	LshSegment segment;
	uint32 dead = 0;

	lsh_segment_open(&segment, cursor->reader, extent);

	/* The last tiers go first, so that a sweep of those alone can stop early. */
	for (int tier = LSH_TIERS - 1; tier >= 0; tier--)
	{
		const LshColumn *tails = &segment.geometry.tails[tier];
		uint32 end = segment.geometry.heads[tier].first_page;

		for (uint32 page = tails->first_page; page < end && !sweep->stop; page++)
			dead += sweep_tails(sweep, cursor, page, (LshTier) tier, tails->record_bytes);
	}
	if (dead > extent->dead)
	{
		LshMetaUpdate update = lsh_meta_begin(sweep->index);

		lsh_extent_by_id(update.meta, extent->id)->dead = dead;
		lsh_meta_commit(&update);
	}
}

static void
sweep_extents(LshSweep *sweep, bool pending)
{
	LshIndexReader reader;
	LshMeta meta;

	lsh_index_reader_open(&reader, sweep->index, &meta);
	reader.strategy = sweep->strategy;

	/* Invariant 5: no merge has copied a row that is about to be marked. */
	Assert(pending || lsh_count_extents(&meta, LSH_EXTENT_WRITING_CLAIMED) == 0);
	for (const LshExtent *extent = meta.extents; extent < meta.extents + meta.count; extent++)
	{
		LshCursor cursor = lsh_copying_cursor(&reader, extent);

		if (pending && lsh_is_pending_list(extent))
			sweep_pending_list(sweep, &cursor);
		else if (!pending && extent->state == LSH_EXTENT_CLAIMED && !sweep->stop)
			sweep_segment(sweep, &cursor);
		pfree(cursor.copy);
	}
}

void
lsh_sweep_pending_lists(LshSweep *sweep)
{
	sweep_extents(sweep, true);
}

void
lsh_sweep_claimed(LshSweep *sweep)
{
	sweep_extents(sweep, false);
}
