/* The entries of cells, and the store that keeps each with its bitmap. */
#ifndef LSH_JOIN_CELL_RECORDS_H
#define LSH_JOIN_CELL_RECORDS_H

#include "join/cell/cells.h"
#include "join/engine/window.h"

/* The format of the entries of these cells. Their size is their radius, and their code their
 * probes. */
extern LshEntryFormat lsh_cell_format(const LshItems *items, LshCells *cells);

/* Appends the record of an item in one cell. */
extern void lsh_record_add(const LshEntryFormat *format, int cell, LshOperand operand,
						   uint32 radius);

/* Makes the records readable, once their store is sealed. */
extern void lsh_records_open(LshCells *cells);
extern void lsh_records_free(LshCells *cells);

/* Copies the entry in a slot. */
extern void lsh_record_entry(const LshEntryFormat *format, uint32 slot, LshEntry *entry);

static inline Size
lsh_record_bytes(const LshEntryFormat *format)
{
	return format->bytes + format->cells->probing.bits / BITS_PER_BYTE;
}

/* Valid until the next read with that one of the two readers. */
static inline const LshEntry *
lsh_record_read(const LshEntryFormat *format, int reader, uint32 slot)
{
	Size bytes = lsh_record_bytes(format);

	return lsh_store_read(&format->cells->readers[reader], (uint64) slot * bytes, bytes);
}

static inline const uint64 *
lsh_record_bitmap(const LshEntryFormat *format, const LshEntry *record)
{
	return (const uint64 *) ((const char *) record + format->bytes);
}

#endif
