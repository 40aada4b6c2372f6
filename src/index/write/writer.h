/* Writing a segment from first page to last. */
#ifndef LSH_INDEX_WRITE_WRITER_H
#define LSH_INDEX_WRITE_WRITER_H

#include "index/storage/segment.h"

/* Where a segment goes. */
typedef struct LshTarget
{
	Relation index;
	LshExtentState state; /* of the reservation in the index, */
	BufFile *file;        /* unless it goes to the end of this temporary file, */
	uint32 file_pages;    /* which is this long */
} LshTarget;

typedef struct LshWriter LshWriter;

/*
 * Begins a segment with so many rows of each class, at least one in all. The caller then gives the
 * columns and tables in the order of LshGeometry, and ends each even if it is empty.
 */
extern LshWriter *lsh_writer_begin(LshTarget *target, const LshRowLayout *layout,
								   const uint32 class_rows[LSH_CLASSES]);

/* Room for the next record of a column. */
extern uint8 *lsh_writer_record(LshWriter *writer, int bytes);
extern void lsh_writer_end_column(LshWriter *writer);

/* Counts the next key of a sorted table into its current bucket. */
static inline void
lsh_count_bucket(LshBucket *bucket, uint32 key, LshBucket *largest)
{
	bucket->rows = key == bucket->key ? bucket->rows + 1 : 1;
	bucket->key = key;
	if (unlikely(bucket->rows > largest->rows))
		*largest = *bucket;
}

extern void lsh_writer_entries(LshWriter *writer, const uint64 *entries, Size count);
extern void lsh_writer_end_table(LshWriter *writer);

/* Returns the extent, which in the index is still only reserved. */
extern LshExtent lsh_writer_finish(LshWriter *writer);

#endif
