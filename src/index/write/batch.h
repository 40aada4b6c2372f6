/* Rows gathered in memory, to become a segment. */
#ifndef LSH_INDEX_WRITE_BATCH_H
#define LSH_INDEX_WRITE_BATCH_H

#include "index/write/writer.h"

typedef struct LshBatch
{
	const LshRowLayout *layout;
	Size limit; /* on the memory that it and its writing take */
	char *rows; /* LshRows, end to end */
	Size used;
	Size allocated;
	uint32 count;
	uint32 pieces; /* among those */
} LshBatch;

/* Its memory is in the current context. */
extern LshBatch lsh_batch(const LshRowLayout *layout, Size limit);

extern void lsh_batch_add(LshBatch *batch, const LshRow *row);

/* Adds the rows of a pending list. */
extern void lsh_batch_add_pending(LshBatch *batch, LshIndexReader *reader, const LshExtent *list);

/* Whether it must be written before another row is added. */
extern bool lsh_batch_is_full(const LshBatch *batch);

/* Writes a batch that is not empty, and empties it. The extent has no pages if it found no place.
 */
extern LshExtent lsh_batch_write(LshBatch *batch, LshTarget *target);

/* The most rows that share a key of one table. */
extern LshBucket lsh_batch_largest_bucket(const LshBatch *batch);

/* How many rows have this key in this table. */
extern uint32 lsh_batch_bucket_rows(const LshBatch *batch, int table, uint32 key);

#endif
