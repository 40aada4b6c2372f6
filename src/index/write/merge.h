/* Merging segments into one. */
#ifndef LSH_INDEX_WRITE_MERGE_H
#define LSH_INDEX_WRITE_MERGE_H

#include "index/write/writer.h"

/* About the memory that a merge takes for each input, beyond half a byte a row. */
#define LSH_MERGE_INPUT_BYTES ((Size) 4 * BLCKSZ)

/*
 * Writes the live rows of the segments, at most LSH_MAX_SEGMENT_ROWS, as one segment. If there are
 * none, nothing is written and the extent has no pages.
 */
extern LshExtent lsh_merge(const LshRowLayout *layout, LshSegment **segments, int count,
						   LshTarget *target);

#endif
