/* Bitmaps are read at random, so their file is mapped if the kernel can be expected to cache it. */
#include "postgres.h"

#include "optimizer/optimizer.h"

#include "join/cell/fill.h"
#include "join/engine/subset.h"

/* Returns whether the item has a home. */
static bool
place_item(const LshEntryFormat *format, LshOperand operand)
{
	const LshCells *cells = format->cells;

	for (int number = 0; number < cells->count; number++)
	{
		const LshCell *cell = &cells->cells[number];
		uint32 radius = cells->probing.space->radius(cell->centre, operand.value, cell->outer);

		if (radius <= cell->outer)
			lsh_record_add(format, number, operand, radius);
		if (radius <= cell->inner)
			return true;
	}
	return false;
}

LshItems *
lsh_fill_cells(const LshEntryFormat *format)
{
	const LshItems *items = format->items;
	LshTask *task = items->task;
	LshCells *cells = format->cells;
	LshSubset homeless = lsh_subset_begin(items);
	LshItemReader reader = lsh_item_reader_open(items);

	cells->records = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_MEMBERS));
	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		LshOperand operand = lsh_read_operand(&reader, number);

		lsh_progress_tick(&task->progress, "values put in cells", number, items->own_end);
		if (!place_item(format, operand))
			lsh_subset_add(&homeless, operand);
	}
	lsh_item_reader_close(&reader);
	lsh_store_share_mapped(cells->records, task->team, (Size) effective_cache_size * BLCKSZ);
	lsh_records_open(cells);
	if (cells->records->bytes / lsh_record_bytes(format) > PG_UINT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a similarity join is limited to %u values in cells", PG_UINT32_MAX),
						errhint("Join the rows in parts.")));
	return lsh_subset_end(&homeless);
}

void
lsh_generate_cells(const LshEntryFormat *format, bool striped, LshExchange *entries)
{
	const LshStore *records = format->cells->records;
	const LshStorePart *own = &records->parts[format->task->team->member];
	Size bytes = lsh_record_bytes(format);
	uint64 end = (striped ? records->bytes : own->end) / bytes;

	for (uint64 slot = striped ? 0 : own->start / bytes; slot < end; slot++)
	{
		uint64 key = lsh_record_read(format, 0, slot)->key;

		CHECK_FOR_INTERRUPTS();
		lsh_record_entry(format, slot,
						 lsh_exchange_add(entries, lsh_exchange_partition(entries, key), 0));
	}
}
