/* Where things lie in a segment, and reading them. */
#ifndef LSH_INDEX_STORAGE_SEGMENT_H
#define LSH_INDEX_STORAGE_SEGMENT_H

#include "index/storage/reader.h"

/* Records of one length, a whole number to a page, for the rows of one tier or band. */
typedef struct LshColumn
{
	uint32 first_page;
	uint32 first_ordinal; /* that a record at the start of that page would have; it may wrap */
	uint32 skipped;       /* records for which that page has no room, as earlier bands take it */
	uint32 rows;
	uint32 record_bytes;
	uint32 per_page;
} LshColumn;

/* The tables of a segment, which all hold the same rows. */
typedef struct LshTableGroup
{
	uint32 first_ordinal;
	uint32 rows;
	int ordinal_bits;
	int directory_bits;
	uint64 first_word; /* counted from the start of the segment's data */
	uint64 words;      /* of one table */
} LshTableGroup;

/*
 * A segment's pages, in order: for each tier its tails and its heads; the token bitmaps; the
 * tables; the header.
 *
 * A tail record is the row's tid, invalid once the row is dead, and then the tail of its code.
 *
 * The bitmaps of one band follow those of the last on the same page, at a multiple of their width.
 *
 * The tables are one stream of words. Each is its entries, in order of key and ordinal, and then
 * its directory. The top `directory_bits` of a key pick a directory word, which gives the first
 * entry with those bits; one more word ends the last. An entry holds the rest of the key and,
 * below it, the ordinal less the first that the table holds.
 */
typedef struct LshGeometry
{
	uint32 rows;
	LshColumn tails[LSH_TIERS];
	LshColumn heads[LSH_TIERS];
	LshColumn bitmaps[LSH_MAX_BANDS];
	LshTableGroup tables; /* they take no room if they have no row */
	uint32 shared_page;   /* from here on, one page may hold several bands or tables */
	uint32 pages;
} LshGeometry;

/* Gives a zeroed header its runs. */
extern void lsh_list_runs(LshSegmentHeader *header, const uint32 class_rows[LSH_CLASSES]);

extern LshGeometry lsh_geometry(const LshRowLayout *layout, const LshSegmentHeader *header);

/* Columns are numbered in the order of their pages. */
#define LSH_TIER_COLUMNS (2 * LSH_TIERS)

static inline int
lsh_column_count(const LshRowLayout *layout)
{
	return LSH_TIER_COLUMNS + layout->band_count;
}

static inline const LshColumn *
lsh_numbered_column(const LshGeometry *geometry, int number)
{
	if (number >= LSH_TIER_COLUMNS)
		return &geometry->bitmaps[number - LSH_TIER_COLUMNS];
	return number % 2 == 0 ? &geometry->tails[number / 2] : &geometry->heads[number / 2];
}

/* The first class of a column's rows. They end where `end` says. */
extern int lsh_column_classes(const LshRowLayout *layout, int number, int *end);

/* The token bitmaps of a class for which lsh_class_bitmap_bytes() is not 0. */
static inline const LshColumn *
lsh_bitmap_column(const LshRowLayout *layout, const LshGeometry *geometry, int class)
{
	return &geometry->bitmaps[layout->bands->of_class[class]];
}

typedef struct LshSegment
{
	LshIndexReader *reader;
	LshExtent extent;
	LshGeometry geometry;
	LshSegmentHeader header;
} LshSegment;

/* In place of the table of a header's largest bucket. */
#define LSH_UNSORTED PG_UINT32_MAX

/* Only a temporary file has such segments. In place of its entries, a table has each row's key. */
static inline bool
lsh_segment_is_unsorted(const LshSegment *segment)
{
	return segment->reader->file != NULL && segment->header.largest.table == LSH_UNSORTED;
}

/*
 * Reads and checks the header. For a segment in a temporary file only the extent's end need be
 * right, and the rest of it is filled in.
 */
extern void lsh_segment_open(LshSegment *segment, LshIndexReader *reader, const LshExtent *extent);

/* Counts the rows that are not pieces, alive and dead. It reads the tails of the pieces. */
extern void lsh_segment_count(const LshSegment *segment, uint32 *live, uint32 *dead);

/* The records that a page has room for, from that of this ordinal on. */
static inline uint32
lsh_column_left_on_page(const LshColumn *column, uint32 ordinal)
{
	return column->per_page - (ordinal - column->first_ordinal) % column->per_page;
}

static inline const uint8 *
lsh_column_record(LshCursor *cursor, const LshColumn *column, uint32 ordinal)
{
	uint32 position = ordinal - column->first_ordinal;
	const char *data = lsh_cursor_page(cursor, column->first_page + position / column->per_page);

	return (const uint8 *) data + (Size) (position % column->per_page) * column->record_bytes;
}

static inline void
lsh_column_prefetch(const LshCursor *cursor, const LshColumn *column, uint32 ordinal, Size bytes)
{
	uint32 position = ordinal - column->first_ordinal;

	lsh_cursor_prefetch(cursor, column->first_page + position / column->per_page,
						(Size) (position % column->per_page) * column->record_bytes, bytes);
}

static inline bool
lsh_tail_is_dead(const uint8 *record)
{
	return !ItemPointerIsValid((const ItemPointerData *) record);
}

/* The place among the segment's words of a table's entry, or from `rows` on, directory word. */
static inline uint64
lsh_table_place(const LshTableGroup *group, int table, uint32 position)
{
	return group->first_word + table * group->words + position;
}

static inline const uint32 *
lsh_table_word(LshCursor *cursor, const LshTableGroup *group, int table, uint32 position)
{
	uint64 word = lsh_table_place(group, table, position);

	return (const uint32 *) lsh_cursor_page(cursor, word / LSH_PAGE_WORDS) + word % LSH_PAGE_WORDS;
}

static inline void
lsh_table_prefetch(const LshCursor *cursor, const LshTableGroup *group, int table, uint32 position,
				   uint32 words)
{
	uint64 word = lsh_table_place(group, table, position);

	lsh_cursor_prefetch(cursor, word / LSH_PAGE_WORDS, word % LSH_PAGE_WORDS * sizeof(uint32),
						words * sizeof(uint32));
}

/* Where a table's directory has the word for a key. */
static inline uint32
lsh_directory_position(const LshTableGroup *group, uint32 key)
{
	return group->rows + (key >> (LSH_KEY_BITS - group->directory_bits));
}

/* A key and an ordinal, ordered as a table is. */
static inline uint64
lsh_table_entry(uint32 key, uint32 ordinal)
{
	return (uint64) key << (64 - LSH_KEY_BITS) | ordinal;
}

static inline uint32
lsh_entry_key(uint64 entry)
{
	return entry >> (64 - LSH_KEY_BITS);
}

/* The entries of one table whose keys lie in a range, in turn. */
typedef struct LshTableScan
{
	const LshTableGroup *group; /* NULL if the table holds no row */
	int table;
	uint32 low_key;
	uint32 high_key;
	uint32 position;
	uint32 end;
	uint32 slot; /* the directory word that `position` belongs to */
	uint32 slot_end;
} LshTableScan;

/* Word `slot` of the directory of the scan's table, which must be at least `least`. */
extern uint32 lsh_directory_word(LshCursor *directory, const LshTableScan *scan, uint32 slot,
								 uint32 least);

/* The scan's next entries, as far as their page goes but not beyond `end`, and their number. */
static inline const uint32 *
lsh_next_entries(const LshTableScan *scan, LshCursor *entries, uint32 end, uint32 *count)
{
	const uint32 *words = lsh_table_word(entries, scan->group, scan->table, scan->position);
	uint32 on_page = (const uint32 *) entries->data + LSH_PAGE_WORDS - words;

	*count = Min(on_page, end - scan->position);
	return words;
}

/* Reads only the directory, after which end - position bounds the number of entries. */
extern LshTableScan lsh_table_scan(LshCursor *directory, const LshGeometry *geometry, int table,
								   uint32 low_key, uint32 high_key);

/*
 * For a whole table, with two copying cursors: gives the next lsh_table_entry()s, up to `room`.
 * Returns their number, which is 0 at the end.
 */
extern int lsh_table_read(LshTableScan *scan, LshCursor *directory, LshCursor *entries,
						  uint64 *read, int room);

/*
 * For a range that is a key prefix, which needs no more of the directory: reads to the end of a
 * page, and returns how many entries are in range and have an ordinal in [first, end). The scan is
 * over when its position is its end.
 */
extern int lsh_table_read_page(LshTableScan *scan, LshCursor *entries, uint32 first, uint32 end,
							   uint32 ordinals[LSH_PAGE_WORDS]);

#define LSH_MAX_KEY ((UINT32_C(1) << LSH_KEY_BITS) - 1)

#endif
