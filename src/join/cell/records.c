/* An entry's key has its cell's number between its radius and the hash of its bucket. */
#include "postgres.h"

#include "join/cell/records.h"
#include "sketch/hash/mix.h"
#include "sketch/slices.h"

#define CELL_SHIFT (LSH_ENTRY_SIZE_SHIFT + LSH_RADIUS_BITS)
#define HASH_SHIFT (CELL_SHIFT + LSH_CELL_BITS)

LshEntryFormat
lsh_cell_format(const LshItems *items, LshCells *cells)
{
	static LshFilter no_filter = {.kind = LSH_FILTER_NONE};

	return (LshEntryFormat){.items = items,
							.task = items->task,
							.filter = &no_filter,
							.cells = cells,
							.bytes = offsetof(LshEntry, code) + offsetof(LshProbes, bits) +
									 cells->probing.probes * sizeof(uint16),
							.size_mask = LSH_FAR,
							.bucket_mask = PG_UINT64_MAX << CELL_SHIFT};
}

void
lsh_record_add(const LshEntryFormat *format, int cell, LshOperand operand, uint32 radius)
{
	const LshProbing *probing = &format->cells->probing;
	const LshCell *around = &format->cells->cells[cell];
	Size bytes = lsh_record_bytes(format);
	LshEntry *entry = memset(lsh_store_append(format->cells->records, bytes), 0, bytes);
	LshProbes *probes = (LshProbes *) entry->code;

	entry->key = lsh_random64(operand.item->group, cell) >> HASH_SHIFT << HASH_SHIFT |
				 (uint64) cell << CELL_SHIFT | (uint64) radius << LSH_ENTRY_SIZE_SHIFT |
				 (radius > around->inner ? LSH_ENTRY_VISITOR : 0) |
				 (operand.item->side == LSH_RIGHT ? LSH_ENTRY_RIGHT : 0);
	entry->item = operand.number;
	probes->reach = (uint32) Min(probing->space->reach(around->centre, radius), LSH_FAR);
	probing->space->encode(probing, around->centre, operand.value, probes,
						   (uint64 *) lsh_record_bitmap(format, entry));
	lsh_make_probes(probes->bits, (int) probes->count, probing->bits);
}

void
lsh_records_open(LshCells *cells)
{
	for (int i = 0; i < lengthof(cells->readers); i++)
		cells->readers[i] = lsh_store_reader_open(cells->records, LSH_NEAR_BYTES);
}

void
lsh_records_free(LshCells *cells)
{
	for (int i = 0; i < lengthof(cells->readers); i++)
		lsh_store_reader_close(&cells->readers[i]);
	lsh_store_free(cells->records);
}

void
lsh_record_entry(const LshEntryFormat *format, uint32 slot, LshEntry *entry)
{
	memcpy(entry, lsh_record_read(format, 0, slot), format->bytes);
	entry->slot = slot;
}
