/* Packing, unpacking and comparing strings of hashes. */
#include "sketch/simd/packed_routines.h"

static const LshPackedRoutines *const routines[LSH_ISA_COUNT] = LSH_BY_ISA(&lsh_packed);

void
lsh_pack(const uint32_t *hashes, int count, int bits, uint8_t *out)
{
	routines[lsh_isa]->pack(hashes, count, bits, out);
}

LSH_INLINE void
unpack_width(int bits, const uint8_t *restrict packed, int count, uint32_t *restrict out)
{
#pragma GCC unroll 8
	for (size_t i = 0; i < (size_t) count; i++)
	{
		const uint8_t *first = packed + i * bits / 8;
		uint32_t field = first[0];

#pragma GCC unroll 3
		for (int byte = 1; byte < bits / 8; byte++)
			field |= (uint32_t) first[byte] << 8 * byte;
		out[i] = field >> i * bits % 8 & UINT32_MAX >> (32 - bits);
	}
}

void
lsh_unpack(const uint8_t *packed, int count, int bits, uint32_t *out)
{
	LSH_AT_WIDTH(bits, unpack_width, packed, count, out);
}

uint32_t
lsh_mismatches(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	return routines[lsh_isa]->mismatches(a, b, bytes, bits);
}

int
lsh_scan_rows(const uint8_t *query, const uint8_t *rows, int row_bytes, int count, int bits,
			  int limit, uint16_t *hits)
{
	return routines[lsh_isa]->scan_rows(query, rows, row_bytes, count, bits, limit, hits);
}
