/* Turning buffers into segments and merging segments, under the flush and vacuum locks. */
#ifndef LSH_INDEX_WRITE_MAINTAIN_H
#define LSH_INDEX_WRITE_MAINTAIN_H

#include "index/storage/meta.h"

/* Makes a written extent a segment, if it has pages, and drops those that it replaces. */
extern void lsh_publish(Relation index, const LshExtent *written, const LshExtent *replaced,
						int count);

/*
 * An inserter's share: flushes the closed buffers and makes one merge of bounded size. Without
 * `wait`, it does nothing if another backend is at it.
 */
extern void lsh_maintain(Relation index, bool wait);

/* Takes the vacuum lock, and puts every row inserted so far in a segment that it has claimed. */
extern void lsh_claim_segments(Relation index);

/* Merges claimed segments, of any size, until they are few and hold few dead rows. */
extern void lsh_compact_claimed(Relation index, BufferAccessStrategy strategy);

extern void lsh_release_segments(Relation index);

#endif
