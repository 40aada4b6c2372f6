/* Parity bitmaps and fingerprints, which a join compares in place of values. */
#include <stdlib.h>

#include "sketch/bitmap.h"
#include "sketch/hash/fingerprint.h"
#include "sketch/sort.h"
#include "sketch/text/token.h"
#include "unit.h"

#define MOST 600

static bool
flips_a_bit_a_token(size_t count, int bytes)
{
	uint64_t tokens[MOST];
	uint64_t sorted[MOST];
	uint64_t expected[LSH_MAX_BITMAP_BYTES / 8] = {0};
	uint8_t bitmap[LSH_MAX_BITMAP_BYTES];

	for (size_t i = 0; i < count; i++)
		tokens[i] = unit_random();
	count = lsh_sort_distinct(tokens, count, sorted);
	for (size_t i = 0; i < count; i++)
		expected[(sorted[i] >> 56) * (bytes / 8) / 256] ^= UINT64_C(1) << sorted[i] % 64;
	lsh_parity_bitmap(sorted, count, bytes, bitmap);
	return memcmp(bitmap, expected, bytes) == 0;
}

static bool
is_xxh3(size_t length)
{
	uint64_t words[MOST];
	LshFingerprint fingerprint;
	XXH128_hash_t expected;

	for (size_t i = 0; i < MOST; i++)
		words[i] = unit_random();
	fingerprint = lsh_fingerprint(words, length);
	expected = XXH3_128bits(words, length);
	return fingerprint.low == expected.low64 && fingerprint.high == expected.high64;
}

int
main(void)
{
	FOR_EACH_ISA
	{
		bool right = true;

		for (size_t count = 0; count < MOST; count += 1 + count / 8)
			for (int bytes = 16; bytes <= LSH_MAX_BITMAP_BYTES; bytes *= 2)
				right &= flips_a_bit_a_token(count, bytes);
		unit_check(right, "%s: parity bitmaps", lsh_isa_name(lsh_isa));

		right = true;
		for (size_t length = 0; length < MOST * sizeof(uint64_t); length += 1 + length / 8)
			right &= is_xxh3(length);
		unit_check(right, "%s: fingerprints", lsh_isa_name(lsh_isa));
	}
	return unit_finish();
}
