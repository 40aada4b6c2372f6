/*
 * Strings of packed hashes. A field is 1, 2, 4, 8, 16 or 32 bits wide; field i starts at bit
 * i * bits, counted from the lowest bit of the first byte. Unused bits are zero.
 * No function here needs aligned input, or reads past its end.
 */
#ifndef LSH_SKETCH_PACKED_H
#define LSH_SKETCH_PACKED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

static inline bool
lsh_is_field_width(int bits)
{
	return bits >= 1 && bits <= 32 && (bits & (bits - 1)) == 0;
}

static inline size_t
lsh_packed_bytes(int count, int bits)
{
	return ((size_t) count * bits + 7) / 8;
}

/* Keeps the lowest `bits` of each hash. Writes lsh_packed_bytes(count, bits) bytes. */
extern void lsh_pack(const uint32_t *hashes, int count, int bits, uint8_t *out);

/* The first `count` fields. */
extern void lsh_unpack(const uint8_t *packed, int count, int bits, uint32_t *out);

/* The number of fields that differ. `bytes` holds whole fields. */
extern uint32_t lsh_mismatches(const uint8_t *a, const uint8_t *b, size_t bytes, int bits);

/*
 * Compares `query` with `count` (at most 65,536) adjacent rows of `row_bytes`, which is 16 or 32.
 * Returns how many differ from it in at most `limit` fields, with their positions, ascending, in
 * `hits`, which has room for count + LSH_SCAN_SLACK.
 */
#define LSH_SCAN_SLACK 32
extern int lsh_scan_rows(const uint8_t *query, const uint8_t *rows, int row_bytes, int count,
						 int bits, int limit, uint16_t *hits);

#endif
