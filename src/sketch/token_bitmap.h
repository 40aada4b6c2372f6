/*
 * The token bitmap of a set, in which each token sets one bit. A token whose bit is clear is not in
 * the set, so bitmaps bound the overlap of two sets, and never rule out a match. Unlike MinHash,
 * they can tell that a large set does not contain a small one.
 *
 * The index stores these bitmaps, so their widths and bits are part of its format. A width is a
 * multiple of 8 bytes. No function here needs aligned input, or reads past its end.
 */
#ifndef LSH_SKETCH_TOKEN_BITMAP_H
#define LSH_SKETCH_TOKEN_BITMAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LSH_LEAST_BITMAP_BYTES 32

/* A wider bitmap is a whole number of pieces of this width. Two pieces fit in a page. */
#define LSH_BITMAP_PIECE_BYTES 4032

/* The width for sets of up to `size` tokens. Sizes share widths: there are four to a doubling. */
extern uint32_t lsh_token_bitmap_bytes(uint32_t size);

/* The tokens may come in any order. */
extern void lsh_token_bitmap(const uint64_t *tokens, size_t count, uint32_t bytes, uint8_t *bitmap);

/*
 * The number of the tokens whose bits are clear. Where that is over `limit`, it may be any number
 * over `limit`.
 */
extern uint32_t lsh_bitmap_misses(const uint64_t *tokens, size_t count, const uint8_t *bitmap,
								  uint32_t bytes, uint32_t limit);

/* The number of bits that are set in `a` and clear in `b`. Each is a token that only `a` has. */
extern uint32_t lsh_bitmap_excess(const uint8_t *a, const uint8_t *b, uint32_t bytes);

/*
 * Compares `query` with `count` (at most 65,536) adjacent bitmaps. Returns how many leave an excess
 * of at most `limit`, with their positions, ascending, in `hits`. The excess is that of the query
 * over the row, or with `of_rows`, of the row over the query.
 */
extern int lsh_scan_bitmaps(const uint8_t *query, const uint8_t *rows, uint32_t bytes, int count,
							bool of_rows, uint32_t limit, uint16_t *hits);

#endif
