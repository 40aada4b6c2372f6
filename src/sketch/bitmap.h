/* The parity bitmap of a set: two differ in no more bits than their sets do in tokens. */
#ifndef LSH_SKETCH_BITMAP_H
#define LSH_SKETCH_BITMAP_H

#include <stddef.h>
#include <stdint.h>

#define LSH_MAX_BITMAP_BYTES 256

/* Each of the ascending tokens flips one bit. `bytes` is a power of two, from 16 on. */
extern void lsh_parity_bitmap(const uint64_t *tokens, size_t count, int bytes, uint8_t *bitmap);

#endif
