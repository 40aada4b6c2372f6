/*
 * The parity bitmap of a set, in which each token flips one bit. Two bitmaps differ in at most as
 * many bits as there are tokens that only one of the sets has.
 */
#ifndef LSH_SKETCH_BITMAP_H
#define LSH_SKETCH_BITMAP_H

#include <stddef.h>
#include <stdint.h>

#define LSH_MAX_BITMAP_BYTES 256

/* The tokens ascend. `bytes` is a power of two, from 16 on. */
extern void lsh_parity_bitmap(const uint64_t *tokens, size_t count, int bytes, uint8_t *bitmap);

#endif
