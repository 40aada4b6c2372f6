/* Where things lie in a segment, and reading them. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "index/storage/segment.h"

/* The end of what has been placed in a segment. */
typedef struct Place
{
	uint32 page;
	uint32 used;
} Place;

static uint32
end_page(Place *place)
{
	*place = (Place){.page = place->page + (place->used > 0)};
	return place->page;
}

/* Places a column, whose first ordinal and rows are set, after what its first page has. */
static void
place_column(LshColumn *column, uint32 record_bytes, Place *place)
{
	uint32 records;

	column->record_bytes = record_bytes;
	column->first_page = place->page;
	if (record_bytes == 0 || column->rows == 0)
		return;
	column->per_page = LSH_PAGE_BYTES / record_bytes;
	column->skipped = (place->used + record_bytes - 1) / record_bytes;
	if (column->skipped >= column->per_page)
	{
		column->first_page = end_page(place);
		column->skipped = 0;
	}
	column->first_ordinal -= column->skipped;
	records = column->skipped + column->rows;
	place->page += records / column->per_page;
	place->used = records % column->per_page * record_bytes;
}

static void
count_run(LshColumn *column, const LshRun *run)
{
	if (column->rows == 0)
		column->first_ordinal = run->first;
	column->rows += run[1].first - run->first;
}

/* Places the tables at a word that it moves on. The tiers that they hold are adjacent. */
static LshTableGroup
place_tables(const LshRowLayout *layout, const LshGeometry *geometry, uint64 *word)
{
	LshTableGroup group = {.first_word = *word};

	for (int tier = LSH_TIERS - 1; tier >= 0; tier--)
		if (layout->tables[tier] > 0 && geometry->tails[tier].rows > 0)
		{
			group.first_ordinal = geometry->tails[tier].first_ordinal;
			group.rows += geometry->tails[tier].rows;
		}
	if (group.rows > 0)
	{
		group.ordinal_bits = Max((int) pg_ceil_log2_32(group.rows), LSH_BUCKET_SHIFT);
		group.directory_bits = group.ordinal_bits - LSH_BUCKET_SHIFT;
		group.words = group.rows + (UINT64_C(1) << group.directory_bits) + 1;
		*word += layout->scheme.l * group.words;
	}
	return group;
}

LshGeometry
lsh_geometry(const LshRowLayout *layout, const LshSegmentHeader *header)
{
	LshGeometry geometry = {0};
	Place place = {0};
	uint64 word;

	for (const LshRun *run = header->runs; run->class < LSH_CLASSES; run++)
	{
		count_run(&geometry.tails[lsh_class_tier(layout, (int) run->class)], run);
		if (lsh_class_bitmap_bytes(layout, (int) run->class) > 0)
			count_run(&geometry.bitmaps[layout->bands->of_class[run->class]], run);
		geometry.rows = run[1].first;
	}
	for (int tier = 0; tier < LSH_TIERS; tier++)
	{
		geometry.heads[tier] = geometry.tails[tier];
		place_column(&geometry.tails[tier], sizeof(ItemPointerData) + layout->tail_bytes[tier],
					 &place);
		end_page(&place);
		place_column(&geometry.heads[tier], layout->head_bytes[tier], &place);
		end_page(&place);
	}
	geometry.shared_page = place.page;
	for (int band = 0; band < layout->band_count; band++)
		place_column(&geometry.bitmaps[band], layout->bands->bytes[band], &place);
	word = (uint64) end_page(&place) * LSH_PAGE_WORDS;
	geometry.tables = place_tables(layout, &geometry, &word);
	geometry.pages = (word + LSH_PAGE_WORDS - 1) / LSH_PAGE_WORDS + 1;
	return geometry;
}

void
lsh_list_runs(LshSegmentHeader *header, const uint32 class_rows[LSH_CLASSES])
{
	uint32 rows = 0;

	for (int class = 0; class < LSH_CLASSES; class ++)
	{
		if (class_rows[class] > 0)
			header->runs[header->run_count++] = (LshRun){.class = class, .first = rows};
		rows += class_rows[class];
	}
	header->runs[header->run_count] = (LshRun){.class = LSH_CLASSES, .first = rows};
}

int
lsh_column_classes(const LshRowLayout *layout, int number, int *end)
{
	const int *first = number < LSH_TIER_COLUMNS
						   ? &layout->first_class[number / 2]
						   : &layout->bands->first_class[number - LSH_TIER_COLUMNS];

	*end = first[1];
	return first[0];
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

void
lsh_segment_count(const LshSegment *segment, uint32 *live, uint32 *dead)
{
	const LshColumn *pieces = &segment->geometry.tails[LSH_TIER_PIECE];
	LshCursor *cursor = lsh_locking_cursor(segment->reader, 0, &segment->extent);
	uint32 rows = segment->geometry.rows - pieces->rows;

	*dead = segment->extent.dead;
	for (uint32 ordinal = rows; *dead > 0 && ordinal < segment->geometry.rows; ordinal++)
		*dead -= lsh_tail_is_dead(lsh_column_record(cursor, pieces, ordinal));
	lsh_index_reader_unlock(segment->reader);
	*live = rows - Min(*dead, rows);
}

uint32
lsh_directory_word(LshCursor *directory, const LshTableScan *scan, uint32 slot, uint32 least)
{
	const LshTableGroup *group = scan->group;
	uint32 word = *lsh_table_word(directory, group, scan->table, group->rows + slot);

	if (unlikely(word < least || word > group->rows))
		lsh_cursor_corrupt(directory, "A table's directory is out of order.");
	return word;
}

LshTableScan
lsh_table_scan(LshCursor *directory, const LshGeometry *geometry, int table, uint32 low_key,
			   uint32 high_key)
{
	LshTableScan scan = {.table = table, .low_key = low_key, .high_key = high_key};
	int shift;

	if (geometry->tables.rows == 0)
		return scan;
	scan.group = &geometry->tables;
	shift = LSH_KEY_BITS - scan.group->directory_bits;
	scan.slot = low_key >> shift;
	scan.position = lsh_directory_word(directory, &scan, scan.slot, 0);
	scan.slot_end = lsh_directory_word(directory, &scan, scan.slot + 1, scan.position);
	scan.end = lsh_directory_word(directory, &scan, (high_key >> shift) + 1, scan.slot_end);
	return scan;
}

int
lsh_table_read(LshTableScan *scan, LshCursor *directory, LshCursor *entries, uint64 *read, int room)
{
	const LshTableGroup *group = scan->group;
	int ordinal_bits;
	uint32 mask;
	uint32 greatest = 0;
	const uint32 *words;
	uint32 count;

	if (scan->position == scan->end)
		return 0;
	ordinal_bits = group->ordinal_bits;
	mask = (UINT32_C(1) << ordinal_bits) - 1;
	words = lsh_next_entries(scan, entries, scan->end, &count);
	count = Min(count, (uint32) room);
	for (uint32 i = 0; i < count;)
	{
		uint64 base;

		/* This stops at the last slot at the latest, whose end is scan->end. */
		while (scan->position + i >= scan->slot_end)
			scan->slot_end = lsh_directory_word(directory, scan, ++scan->slot + 1, scan->slot_end);
		base = lsh_table_entry(scan->slot << (LSH_KEY_BITS - group->directory_bits),
							   group->first_ordinal);
		for (uint32 stop = Min(count, scan->slot_end - scan->position); i < stop; i++)
		{
			read[i] = base + lsh_table_entry(words[i] >> ordinal_bits, words[i] & mask);
			greatest = Max(greatest, words[i] & mask);
		}
	}
	if (unlikely(greatest >= group->rows))
		lsh_cursor_corrupt(entries, "A table names a row that the segment does not have.");
	scan->position += count;
	return (int) count;
}

int
lsh_table_read_page(LshTableScan *scan, LshCursor *entries, uint32 first, uint32 end,
					uint32 ordinals[LSH_PAGE_WORDS])
{
	const LshTableGroup *group = scan->group;
	uint32 count;
	const uint32 *words = lsh_next_entries(scan, entries, scan->end, &count);
	uint32 mask = (UINT32_C(1) << group->ordinal_bits) - 1;

	/* Over several slots, the bits that entries hold are all 0 in the low key and 1 in the high. */
	uint32 low = scan->low_key << group->ordinal_bits;
	uint32 width = (scan->high_key << group->ordinal_bits | mask) - low;
	uint32 first_held = group->first_ordinal;
	int found = 0;

	for (uint32 i = 0; i < count; i++)
	{
		uint32 ordinal = first_held + (words[i] & mask);

		ordinals[found] = ordinal;
		found += (words[i] - low <= width) & (ordinal - first < end - first);
	}
	scan->position += count;
	return found;
}
