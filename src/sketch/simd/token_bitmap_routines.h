/* The loops over token bitmaps, one table for each instruction set. */
#ifndef LSH_SKETCH_SIMD_TOKEN_BITMAP_ROUTINES_H
#define LSH_SKETCH_SIMD_TOKEN_BITMAP_ROUTINES_H

#include "sketch/simd/dispatch.h"
#include "sketch/token_bitmap.h"

/* They do what lsh_bitmap_excess() and lsh_scan_bitmaps() do. */
typedef struct LshBitmapRoutines
{
	uint32_t (*excess)(const uint8_t *a, const uint8_t *b, uint32_t bytes);
	int (*scan)(const uint8_t *query, const uint8_t *rows, uint32_t bytes, int count, bool of_rows,
				uint32_t limit, uint16_t *hits);
} LshBitmapRoutines;

extern const LshBitmapRoutines lsh_bitmap_neon;
extern const LshBitmapRoutines lsh_bitmap_avx2;
extern const LshBitmapRoutines lsh_bitmap_avx512;

/* The bits that are set in `a` and clear in `b`, a word at a time. */
LSH_INLINE uint32_t
lsh_wordwise_excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	uint32_t count = 0;

	for (uint32_t at = 0; at < bytes; at += sizeof(uint64_t))
	{
		uint64_t x;
		uint64_t y;

		__builtin_memcpy(&x, a + at, sizeof(x));
		__builtin_memcpy(&y, b + at, sizeof(y));
		count += __builtin_popcountll(x & ~y);
	}
	return count;
}

#endif
