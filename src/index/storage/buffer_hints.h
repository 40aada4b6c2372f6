/*
 * The shared buffers in which this backend last found pages. A search reads a few bytes of each of
 * many pages, so its time goes to cache misses in the buffer table and the pages. Knowing a page's
 * buffer spares the first kind, and lets the rest overlap.
 *
 * Measured inside the server on cached indexes of the `names` and `dictionary` corpora, at a
 * threshold of 0.8, a search takes 1.3 times as long with ReadBuffer() and PrefetchBuffer() alone.
 */
#ifndef LSH_INDEX_STORAGE_BUFFER_HINTS_H
#define LSH_INDEX_STORAGE_BUFFER_HINTS_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

/* ReadBuffer(). */
extern Buffer lsh_hinted_read(Relation relation, BlockNumber block);

/* Starts to fetch `bytes` of a page from `offset` on: from memory, or if it is not there, from
 * disk.
 */
extern void lsh_hinted_prefetch(Relation relation, BlockNumber block, int offset, int bytes);

/* The same for a page that the server will read by itself, so that no buffer is remembered. */
extern void lsh_prefetch_page(Relation relation, BlockNumber block, int offset, int bytes);

#endif
