/* Where things lie in a segment, and reading them. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "index/storage/segment.h"

static LshColumn
place_column(uint32 *page, uint32 first_ordinal, uint32 rows, uint32 record_bytes)
{
	LshColumn column = {
		.first_page = *page, .first_ordinal = first_ordinal, .record_bytes = record_bytes};

	if (record_bytes > 0)
	{
		column.per_page = LSH_PAGE_BYTES / record_bytes;
		*page += (rows + column.per_page - 1) / column.per_page;
	}
	return column;
}

LshGeometry
lsh_geometry(const LshRowLayout *layout, const LshSegmentHeader *header)
{
	LshGeometry geometry = {0};
	uint32 rows[LSH_TIERS] = {0};
	uint32 page = 0;

	for (const LshRun *run = header->runs; run->class < LSH_CLASSES; run++)
		rows[lsh_class_tier(layout, (int) run->class)] += run[1].first - run->first;
	for (int tier = 0; tier < LSH_TIERS; tier++)
	{
		geometry.tails[tier] = place_column(&page, geometry.rows, rows[tier],
											sizeof(ItemPointerData) + layout->tail_bytes[tier]);
		geometry.heads[tier] =
			place_column(&page, geometry.rows, rows[tier], layout->head_bytes[tier]);
		geometry.rows += rows[tier];
	}
	geometry.bare_rows = rows[LSH_TIER_BARE];
	geometry.keyed_rows = geometry.rows - geometry.bare_rows;
	geometry.table_page = page;
	if (geometry.keyed_rows > 0)
	{
		geometry.ordinal_bits = Max((int) pg_ceil_log2_32(geometry.keyed_rows), LSH_BUCKET_SHIFT);
		geometry.directory_bits = geometry.ordinal_bits - LSH_BUCKET_SHIFT;
		geometry.table_words = geometry.keyed_rows + (UINT64_C(1) << geometry.directory_bits) + 1;
		page += (layout->scheme.l * geometry.table_words + LSH_PAGE_WORDS - 1) / LSH_PAGE_WORDS;
	}
	geometry.pages = page + 1;
	return geometry;
}

static bool
runs_are_in_order(const LshSegmentHeader *header)
{
	const LshRun *end = &header->runs[header->run_count];

	for (const LshRun *run = header->runs; run < end; run++)
		if (run->class >= run[1].class || run->first >= run[1].first)
			return false;
	return header->runs[0].first == 0 && end->class == LSH_CLASSES &&
		   end->first <= LSH_MAX_SEGMENT_ROWS;
}

void
lsh_segment_open(LshSegment *segment, LshIndexReader *reader, const LshExtent *extent)
{
	LshCursor copying = {0};
	LshCursor *cursor = &copying;
	const LshSegmentHeader *header;

	if (reader->file != NULL)
		copying = lsh_copying_cursor(reader, extent);
	else
		cursor = lsh_locking_cursor(reader, 0, extent);
	header = (const LshSegmentHeader *) lsh_cursor_page(cursor, extent->pages - 1);
	if (header->run_count > LSH_CLASSES ||
		cursor->used != (const char *) &header->runs[header->run_count + 1] - cursor->data ||
		!runs_are_in_order(header))
		lsh_cursor_corrupt(cursor, "The segment's runs are out of order.");

	segment->reader = reader;
	segment->extent = *extent;
	memcpy(&segment->header, header, cursor->used);
	segment->geometry = lsh_geometry(&reader->layout, header);
	if (reader->file != NULL)
	{
		segment->extent.start = extent->start + extent->pages - segment->geometry.pages;
		segment->extent.pages = segment->geometry.pages;
		segment->extent.rows = segment->geometry.rows;
		pfree(copying.copy);
	}
	else if (segment->geometry.pages != extent->pages || segment->geometry.rows != extent->rows)
		lsh_cursor_corrupt(cursor, "The segment's size differs from the directory's.");
	lsh_index_reader_unlock(reader);
}

static inline uint32
directory_word(LshCursor *directory, const LshTableScan *scan, uint32 slot, uint32 least)
{
	const LshGeometry *geometry = scan->geometry;
	uint32 word = *lsh_table_word(directory, geometry, scan->table, geometry->keyed_rows + slot);

	if (unlikely(word < least || word > geometry->keyed_rows))
		lsh_cursor_corrupt(directory, "A table's directory is out of order.");
	return word;
}

LshTableScan
lsh_table_scan(LshCursor *directory, const LshGeometry *geometry, int table, uint32 low_key,
			   uint32 high_key)
{
	int shift = LSH_KEY_BITS - geometry->directory_bits;
	LshTableScan scan = {.geometry = geometry,
						 .table = table,
						 .low_key = low_key,
						 .high_key = high_key,
						 .slot = low_key >> shift};

	if (geometry->keyed_rows == 0)
		return scan;
	scan.position = directory_word(directory, &scan, scan.slot, 0);
	scan.slot_end = directory_word(directory, &scan, scan.slot + 1, scan.position);
	scan.end = directory_word(directory, &scan, (high_key >> shift) + 1, scan.slot_end);
	return scan;
}

/* The scan's next entries, as far as their page goes, and their number. */
static inline const uint32 *
next_words(const LshTableScan *scan, LshCursor *entries, uint32 *count)
{
	const uint32 *words = lsh_table_word(entries, scan->geometry, scan->table, scan->position);
	uint32 on_page = (const uint32 *) entries->data + LSH_PAGE_WORDS - words;

	*count = Min(on_page, scan->end - scan->position);
	return words;
}

int
lsh_table_read(LshTableScan *scan, LshCursor *directory, LshCursor *entries, uint64 *read, int room)
{
	const LshGeometry *geometry = scan->geometry;
	int ordinal_bits = geometry->ordinal_bits;
	uint32 mask = (UINT32_C(1) << ordinal_bits) - 1;
	uint32 greatest = 0;
	const uint32 *words;
	uint32 count;

	if (scan->position == scan->end)
		return 0;
	words = next_words(scan, entries, &count);
	count = Min(count, (uint32) room);
	for (uint32 i = 0; i < count;)
	{
		uint64 base;

		/* This stops at the last slot at the latest, whose end is scan->end. */
		while (scan->position + i >= scan->slot_end)
			scan->slot_end = directory_word(directory, scan, ++scan->slot + 1, scan->slot_end);
		base = lsh_table_entry(scan->slot << (LSH_KEY_BITS - geometry->directory_bits),
							   geometry->bare_rows);
		for (uint32 stop = Min(count, scan->slot_end - scan->position); i < stop; i++)
		{
			read[i] = base + lsh_table_entry(words[i] >> ordinal_bits, words[i] & mask);
			greatest = Max(greatest, words[i] & mask);
		}
	}
	if (unlikely(greatest >= geometry->keyed_rows))
		lsh_cursor_corrupt(entries, "A table names a row that the segment does not have.");
	scan->position += count;
	return (int) count;
}

int
lsh_table_read_page(LshTableScan *scan, LshCursor *entries, uint32 first, uint32 end,
					uint32 ordinals[LSH_PAGE_WORDS])
{
	const LshGeometry *geometry = scan->geometry;
	uint32 count;
	const uint32 *words = next_words(scan, entries, &count);
	uint32 mask = (UINT32_C(1) << geometry->ordinal_bits) - 1;

	/* Over several slots, the bits that entries hold are all 0 in the low key and 1 in the high. */
	uint32 low = scan->low_key << geometry->ordinal_bits;
	uint32 width = (scan->high_key << geometry->ordinal_bits | mask) - low;
	uint32 bare_rows = geometry->bare_rows;
	int found = 0;

	for (uint32 i = 0; i < count; i++)
	{
		uint32 ordinal = bare_rows + (words[i] & mask);

		ordinals[found] = ordinal;
		found += (words[i] - low <= width) & (ordinal - first < end - first);
	}
	scan->position += count;
	return found;
}
