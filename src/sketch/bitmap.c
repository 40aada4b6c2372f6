/*
 * Parity bitmaps. A token's first bits choose its word of the bitmap, so ascending tokens fill one
 * word after another, and the loop never has to read back a word that it wrote.
 */
#include "sketch/bitmap.h"

#include <string.h>

#include "sketch/simd/dispatch.h"

#define MAX_WORDS (LSH_MAX_BITMAP_BYTES / sizeof(uint64_t))

LSH_INLINE void
flip_bits(const uint64_t *tokens, size_t count, int words, uint8_t *bitmap)
{
	int shift = 64 - __builtin_ctz(words);
	uint64_t flips_so_far[MAX_WORDS] = {0};
	bool reached[MAX_WORDS] = {false};
	uint64_t flips = 0;

#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++)
	{
		uint64_t word = tokens[i] >> shift;

		flips ^= UINT64_C(1) << tokens[i] % 64;
		flips_so_far[word] = flips;
		reached[word] = true;
	}
	flips = 0;
	for (int word = 0; word < words; word++)
	{
		uint64_t own = (flips_so_far[word] ^ flips) & -(uint64_t) reached[word];

		memcpy(bitmap + word * sizeof(own), &own, sizeof(own));
		flips ^= own;
	}
}

#ifdef LSH_HAVE_X86
/* The same code, with shifts that not every x86-64 has. */
static LSH_TARGET_AVX2 void
flip_bits_avx2(const uint64_t *tokens, size_t count, int words, uint8_t *bitmap)
{
	flip_bits(tokens, count, words, bitmap);
}
#endif

void
lsh_parity_bitmap(const uint64_t *tokens, size_t count, int bytes, uint8_t *bitmap)
{
	int words = bytes / (int) sizeof(uint64_t);

#ifdef LSH_HAVE_X86
	if (lsh_isa >= LSH_ISA_AVX2)
	{
		flip_bits_avx2(tokens, count, words, bitmap);
		return;
	}
#endif
	flip_bits(tokens, count, words, bitmap);
}
