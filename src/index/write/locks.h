/* The flush lock, the vacuum lock, and vacuum's claims on segments. See README.md. */
#ifndef LSH_INDEX_WRITE_LOCKS_H
#define LSH_INDEX_WRITE_LOCKS_H

#include "index/storage/meta.h"

/*
 * Takes the flush lock for an inserter, and lifts the claims of a vacuum that failed. Without
 * `wait`, it returns false if another backend has the lock.
 */
extern bool lsh_inserter_lock_flush(Relation index, bool wait);
extern void lsh_inserter_unlock_flush(Relation index);

/* Takes the vacuum lock. */
extern void lsh_vacuum_begin(Relation index);

/* Lifts vacuum's claims, and releases its lock. */
extern void lsh_vacuum_end(Relation index);

/*
 * Takes the flush lock for vacuum. Inserters may wait for it, so vacuum's cost delay is off until
 * lsh_vacuum_unlock_flush(), which takes the result.
 */
extern bool lsh_vacuum_lock_flush(Relation index);
extern void lsh_vacuum_unlock_flush(Relation index, bool throttled);

/* Claims every segment and every unfinished merge. The caller has both locks. */
extern void lsh_claim_segments(Relation index);

#endif
