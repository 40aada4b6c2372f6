/* Writing a segment: from first page to last, or a part at a time into a reservation. */
#ifndef LSH_INDEX_WRITE_WRITER_H
#define LSH_INDEX_WRITE_WRITER_H

#include "index/storage/segment.h"
#include "index/write/effort.h"

/* Where a segment goes: to a reservation in the index, or to the end of a temporary file. */
typedef struct LshTarget
{
	Relation index;
	LshExtentState state; /* of the reservation */
	LshEffort *effort;    /* NULL unless the work is optional: see lsh_reserve_extent() */
	BufFile *file;        /* NULL for a reservation */
	uint32 file_pages;    /* the file's length */
	bool unsorted; /* a batch leaves the sorting of its tables to the merge that reads the file */
} LshTarget;

typedef struct LshWriter LshWriter;

/*
 * Begins a segment with so many rows of each class, at least one in all. The caller then writes
 * each column and table, and finishes it. A temporary file takes them in the order of LshGeometry.
 *
 * If `extent` has no pages, it is set to a new place in the target, or else the result is NULL.
 * Otherwise it is a reservation for the same rows, of which other writers do the other parts.
 */
extern LshWriter *lsh_writer_begin(LshTarget *target, const LshRowLayout *layout,
								   const uint32 class_rows[LSH_CLASSES], LshExtent *extent);

extern const LshGeometry *lsh_writer_geometry(const LshWriter *writer);

/* How many pages it has written. */
extern uint32 lsh_writer_pages(const LshWriter *writer);

/* Goes to the record of a column, which must have some, at which `place` stands. */
extern void lsh_writer_begin_column(LshWriter *writer, const LshColumn *column,
									const LshWriterPlace *place);

/* Room for the next record of that column. */
extern uint8 *lsh_writer_record(LshWriter *writer, int bytes);

/* Goes to the entry of a table, which must have some, at which `place` stands. */
extern void lsh_writer_begin_table(LshWriter *writer, int table, const LshWriterPlace *place);

/* Takes the next lsh_table_entry()s of that table, in order. */
extern void lsh_writer_entries(LshWriter *writer, const uint64 *entries, Size count);
extern void lsh_writer_end_table(LshWriter *writer);

/* In place of those two: the table's keys by ordinal. See lsh_segment_is_unsorted(). */
extern void lsh_writer_unsorted_table(LshWriter *writer, const uint32 *keys);

/* Counts the next key of a sorted table into its current bucket. */
static inline void
lsh_count_bucket(LshBucket *bucket, uint32 key, LshBucket *largest)
{
	bucket->rows = key == bucket->key ? bucket->rows + 1 : 1;
	bucket->key = key;
	if (unlikely(bucket->rows > largest->rows))
		*largest = *bucket;
}

/* The largest bucket that it has written, which the caller may replace with another writer's. */
extern LshBucket *lsh_writer_largest(LshWriter *writer);

/* Puts all that it was given into the index, and says where in its column or table it stands. */
extern LshWriterPlace lsh_writer_pause(LshWriter *writer);

/* Writes the header, and frees the writer. In the index, the extent is still only reserved. */
extern void lsh_writer_finish(LshWriter *writer);

#endif
