/* Packing, unpacking and comparing strings of hashes. */
#include <string.h>

#include "sketch/packed.h"

void
lsh_pack(const uint32_t *hashes, int count, int bits, uint8_t *out)
{
	uint64_t mask = (UINT64_C(1) << bits) - 1;
	uint64_t pending = 0;
	int held = 0;

	for (int i = 0; i < count; i++)
	{
		pending |= (hashes[i] & mask) << held;
		for (held += bits; held >= 8; held -= 8, pending >>= 8)
			*out++ = (uint8_t) pending;
	}
	if (held > 0)
		*out = (uint8_t) pending;
}

void
lsh_unpack(const uint8_t *packed, int count, int bits, uint32_t *out)
{
	uint64_t mask = (UINT64_C(1) << bits) - 1;
	uint64_t pending = 0;
	int held = 0;

	for (int i = 0; i < count; i++)
	{
		for (; held < bits; held += 8)
			pending |= (uint64_t) *packed++ << held;
		out[i] = (uint32_t) (pending & mask);
		pending >>= bits;
		held -= bits;
	}
}

uint32_t
lsh_mismatches(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	uint64_t lowest = UINT64_MAX / ((UINT64_C(1) << bits) - 1);
	uint32_t count = 0;

	for (size_t at = 0; at < bytes; at += 8)
	{
		uint64_t x = 0;
		uint64_t y = 0;

		memcpy(&x, a + at, bytes - at < 8 ? bytes - at : 8);
		memcpy(&y, b + at, bytes - at < 8 ? bytes - at : 8);
		x ^= y;
		for (int shift = 1; shift < bits; shift *= 2)
			x |= x >> shift;
		count += __builtin_popcountll(x & lowest);
	}
	return count;
}

int
lsh_scan_rows(const uint8_t *query, const uint8_t *rows, int row_bytes, int count, int bits,
			  int limit, uint16_t *hits)
{
	int found = 0;

	for (int row = 0; row < count; row++)
		if ((int) lsh_mismatches(query, rows + (size_t) row * row_bytes, row_bytes, bits) <= limit)
			hits[found++] = (uint16_t) row;
	return found;
}
