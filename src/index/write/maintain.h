/* When pending lists become segments, and which segments are merged. */
#ifndef LSH_INDEX_WRITE_MAINTAIN_H
#define LSH_INDEX_WRITE_MAINTAIN_H

#include "index/storage/meta.h"
#include "index/write/effort.h"

/* With this many closed pending lists, an inserter waits for a flush before it opens another. */
#define LSH_MAX_CLOSED_LISTS 32

/*
 * An inserter's share: it flushes the closed pending lists, and merges in proportion to those.
 * Without `wait`, it does nothing if another backend is at it. Returns whether it did any work.
 */
extern bool lsh_maintain(Relation index, bool wait);

/* Ends the claimed merges that others left unfinished, or gives up those that lack space. */
extern void lsh_settle_claimed_merges(Relation index, LshEffort *effort);

/*
 * For the holder of the vacuum lock: flushes every pending list, the open one too, as far as there
 * is space. It then claims all segments, and settles their merges.
 */
extern void lsh_flush_and_claim(Relation index, LshEffort *effort);

/* Merges claimed segments, of any size, until they are few and hold few dead rows. */
extern void lsh_compact_claimed(Relation index, LshEffort *effort);

#endif
