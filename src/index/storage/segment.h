/* Where things lie in a segment, and reading them. */
#ifndef LSH_INDEX_STORAGE_SEGMENT_H
#define LSH_INDEX_STORAGE_SEGMENT_H

#include "index/storage/reader.h"

/* Records of one length, a whole number to a page, for the rows of one tier. */
typedef struct LshColumn
{
	uint32 first_page;
	uint32 first_ordinal;
	uint32 record_bytes;
	uint32 per_page;
} LshColumn;

/*
 * A segment's pages, in order: for each tier its tails and its heads; the tables; the header.
 *
 * A tail record is the row's tid, invalid once the row is dead, and then the tail of its code.
 *
 * The tables are one stream of words. Each is its entries, in order of key and ordinal, and then
 * its directory. The top `directory_bits` of a key pick a directory word, which gives the first
 * entry with those bits; one more word ends the last. An entry holds the rest of the key and,
 * below it, the ordinal less `bare_rows`.
 */
typedef struct LshGeometry
{
	uint32 rows;
	uint32 bare_rows;
	uint32 keyed_rows; /* the rest, which the tables hold */
	LshColumn tails[LSH_TIERS];
	LshColumn heads[LSH_TIERS];
	int ordinal_bits;
	int directory_bits;
	uint32 table_page;
	uint64 table_words; /* of one table */
	uint32 pages;
} LshGeometry;

extern LshGeometry lsh_geometry(const LshRowLayout *layout, const LshSegmentHeader *header);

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

/* Word `position` of a table: an entry, or from keyed_rows on, of its directory. */
static inline const uint32 *
lsh_table_word(LshCursor *cursor, const LshGeometry *geometry, int table, uint32 position)
{
	uint64 word = table * geometry->table_words + position;
	const char *data = lsh_cursor_page(cursor, geometry->table_page + word / LSH_PAGE_WORDS);

	return (const uint32 *) data + word % LSH_PAGE_WORDS;
}

static inline void
lsh_table_prefetch(const LshCursor *cursor, const LshGeometry *geometry, int table, uint32 position,
				   uint32 words)
{
	uint64 word = table * geometry->table_words + position;

	lsh_cursor_prefetch(cursor, geometry->table_page + word / LSH_PAGE_WORDS,
						word % LSH_PAGE_WORDS * sizeof(uint32), words * sizeof(uint32));
}

/* Where a table's directory has the word for a key. */
static inline uint32
lsh_directory_position(const LshGeometry *geometry, uint32 key)
{
	return geometry->keyed_rows + (key >> (LSH_KEY_BITS - geometry->directory_bits));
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
	const LshGeometry *geometry;
	int table;
	uint32 low_key;
	uint32 high_key;
	uint32 position;
	uint32 end;
	uint32 slot; /* the directory word that `position` belongs to */
	uint32 slot_end;
} LshTableScan;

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
