/* Packed hashes in plain C. */
#include "sketch/simd/packed_routines.h"

/* Packs up to 8 hashes, which make `bits` whole bytes. */
LSH_INLINE void
pack_eight(int bits, const uint32_t *hashes, int count, uint8_t *out)
{
	uint64_t pending = 0;
	int held = 0;

#pragma GCC unroll 8
	for (int i = 0; i < count; i++)
	{
		pending |= (hashes[i] & ((UINT64_C(1) << bits) - 1)) << held;
#pragma GCC unroll 4
		for (held += bits; held >= 8; held -= 8, pending >>= 8)
			*out++ = (uint8_t) pending;
	}
	if (held > 0)
		*out = (uint8_t) pending;
}

LSH_INLINE void
pack_width(int bits, const uint32_t *restrict hashes, int count, uint8_t *restrict out)
{
	for (; count >= 8; count -= 8, hashes += 8, out += bits)
		pack_eight(bits, hashes, 8, out);
	pack_eight(bits, hashes, count, out);
}

static void
pack(const uint32_t *hashes, int count, int bits, uint8_t *out)
{
	LSH_AT_WIDTH(bits, pack_width, hashes, count, out);
}

static uint32_t
mismatches(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	return LSH_AT_WIDTH(bits, lsh_wordwise_mismatches, a, b, bytes);
}

static int
scan_rows(const uint8_t *query, const uint8_t *rows, int row_bytes, int count, int bits, int limit,
		  uint16_t *hits)
{
	int found = 0;

	for (int row = 0; row < count; row++, rows += row_bytes)
		if ((int) lsh_mismatches(query, rows, row_bytes, bits) <= limit)
			hits[found++] = (uint16_t) row;
	return found;
}

const LshPackedRoutines lsh_packed_scalar = {pack, mismatches, scan_rows};
