/*
 * Merging segments into one.
 *
 * The new segment is written in parts: each column, and then each table.
 * The same inputs always give the same bytes, so a part can be left and taken up again, or be
 * written by another process.
 */
#ifndef LSH_INDEX_WRITE_MERGE_H
#define LSH_INDEX_WRITE_MERGE_H

#include "index/write/writer.h"

#define LSH_MAX_MERGE_INPUTS 1024

/* About the memory that a merge takes for each input, beyond half a byte a row. */
#define LSH_MERGE_INPUT_BYTES ((Size) 4 * BLCKSZ)

typedef struct LshMerge LshMerge;

/*
 * Numbers the rows of the segments, at most LSH_MAX_SEGMENT_ROWS. Dead rows are left out if
 * `drops_dead`, which takes a pass over the tails. It lives in the current memory context.
 */
extern LshMerge *lsh_merge_begin(const LshRowLayout *layout, LshSegment **segments, int count,
								 bool drops_dead);

/* The rows that the new segment gets. With none, there is nothing to write. */
extern uint32 lsh_merge_rows(const LshMerge *merge);

/* lsh_writer_begin() for those rows. */
extern LshWriter *lsh_merge_writer(const LshMerge *merge, LshTarget *target, LshExtent *extent);

extern uint32 lsh_merge_parts(const LshRowLayout *layout);

/* Writes one whole part. */
extern void lsh_merge_part(LshMerge *merge, LshWriter *writer, uint32 part);

/*
 * Writes about `pages` more, from the place that `checkpoint` has. Returns true after the last
 * part. Otherwise the writer is paused, and the checkpoint has the new place.
 */
extern bool lsh_merge_advance(LshMerge *merge, LshWriter *writer, LshCheckpoint *checkpoint,
							  uint32 pages);

#endif
