/* The loops over packed hashes, one table for each instruction set. */
#ifndef LSH_SKETCH_SIMD_PACKED_ROUTINES_H
#define LSH_SKETCH_SIMD_PACKED_ROUTINES_H

#include "sketch/packed.h"
#include "sketch/simd/dispatch.h"

/* Each does what the function of its name in packed.h does. */
typedef struct LshPackedRoutines
{
	void (*pack)(const uint32_t *hashes, int count, int bits, uint8_t *out);
	uint32_t (*mismatches)(const uint8_t *a, const uint8_t *b, size_t bytes, int bits);
	int (*scan_rows)(const uint8_t *query, const uint8_t *rows, int row_bytes, int count, int bits,
					 int limit, uint16_t *hits);
} LshPackedRoutines;

extern const LshPackedRoutines lsh_packed_scalar;
extern const LshPackedRoutines lsh_packed_neon;
extern const LshPackedRoutines lsh_packed_avx2;
extern const LshPackedRoutines lsh_packed_avx512;

/* AVX-512 shares these: wider vectors gain nothing on a few hundred bytes. */
extern void lsh_pack_avx2(const uint32_t *hashes, int count, int bits, uint8_t *out);
extern uint32_t lsh_mismatches_avx2(const uint8_t *a, const uint8_t *b, size_t bytes, int bits);

/* Calls an inline function with the width as its first argument, and as a constant. */
#define LSH_AT_WIDTH(bits, function, ...)                                                          \
	((bits) == 4    ? function(4, __VA_ARGS__)                                                     \
	 : (bits) == 1  ? function(1, __VA_ARGS__)                                                     \
	 : (bits) == 8  ? function(8, __VA_ARGS__)                                                     \
	 : (bits) == 2  ? function(2, __VA_ARGS__)                                                     \
	 : (bits) == 16 ? function(16, __VA_ARGS__)                                                    \
					: function(32, __VA_ARGS__))

/* The number of fields that differ in up to 8 bytes. */
LSH_INLINE uint32_t
lsh_word_mismatches(int bits, const uint8_t *a, const uint8_t *b, size_t bytes)
{
	uint64_t x = 0;
	uint64_t y = 0;

	__builtin_memcpy(&x, a, bytes);
	__builtin_memcpy(&y, b, bytes);
	x ^= y;
#pragma GCC unroll 5
	for (int shift = 1; shift < bits; shift *= 2)
		x |= x >> shift;
	return __builtin_popcountll(x & UINT64_MAX / ((UINT64_C(1) << bits) - 1));
}

/* The same for any length, a word at a time. */
LSH_INLINE uint32_t
lsh_wordwise_mismatches(int bits, const uint8_t *a, const uint8_t *b, size_t bytes)
{
	uint32_t count = 0;
	size_t at = 0;

#pragma GCC unroll 4
	for (; at + 8 <= bytes; at += 8)
		count += lsh_word_mismatches(bits, a + at, b + at, 8);
	if (at < bytes)
		count += lsh_word_mismatches(bits, a + at, b + at, bytes - at);
	return count;
}

#endif
