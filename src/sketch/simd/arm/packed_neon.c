/* Packed hashes with NEON. */
#include "sketch/simd/packed_routines.h"

#ifdef LSH_HAVE_NEON

#include <arm_neon.h>

#define SCAN_STEP 8

/* For each of 16 bytes, how many of the fields that start in it differ. */
LSH_INLINE uint8x16_t
count_fields(int bits, uint8x16_t a, const uint8_t *b)
{
	uint8x16_t x = veorq_u8(a, vld1q_u8(b));
	uint8x16_t one = vdupq_n_u8(1);

	switch (bits)
	{
		case 1:
			return vcntq_u8(x);
		case 2:
			return vcntq_u8((x | x >> 1) & 0x55);
		case 4:
			return vminq_u8(x & 15, one) + vminq_u8(x >> 4, one);
		case 8:
			return vminq_u8(x, one);
		case 16:
			return vreinterpretq_u8_u16(vminq_u16(vreinterpretq_u16_u8(x), vdupq_n_u16(1)));
		default:
			return vreinterpretq_u8_u32(vminq_u32(vreinterpretq_u32_u8(x), vdupq_n_u32(1)));
	}
}

LSH_INLINE uint32_t
mismatches_width(int bits, const uint8_t *a, const uint8_t *b, size_t bytes)
{
	uint32_t count = 0;

	for (; bytes >= 32; a += 32, b += 32, bytes -= 32)
		count += vaddlvq_u8(count_fields(bits, vld1q_u8(a), b) +
							count_fields(bits, vld1q_u8(a + 16), b + 16));
	return count + lsh_wordwise_mismatches(bits, a, b, bytes);
}

static uint32_t
mismatches(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	return LSH_AT_WIDTH(bits, mismatches_width, a, b, bytes);
}

/* The distances of SCAN_STEP rows. Half a row's count, at most 128, fits in a byte. */
LSH_INLINE int16x8_t
scan_step(int bits, int row_bytes, const uint8x16_t query[2], const uint8_t *rows)
{
	uint8x16_t counts[SCAN_STEP];

#pragma GCC unroll 8
	for (int row = 0; row < SCAN_STEP; row++, rows += row_bytes)
	{
		counts[row] = count_fields(bits, query[0], rows);
		if (row_bytes == 32)
			counts[row] += count_fields(bits, query[1], rows + 16);
	}
	return vreinterpretq_s16_u16(vpaddlq_u8(
		vpaddq_u8(vpaddq_u8(vpaddq_u8(counts[0], counts[1]), vpaddq_u8(counts[2], counts[3])),
				  vpaddq_u8(vpaddq_u8(counts[4], counts[5]), vpaddq_u8(counts[6], counts[7])))));
}

LSH_INLINE int
scan_width(int bits, int row_bytes, const uint8_t *query_row, const uint8_t *rows, int count,
		   int limit, uint16_t *hits)
{
	uint8x16_t query[2] = {vld1q_u8(query_row), vld1q_u8(query_row + row_bytes - 16)};
	int found = 0;

	for (int row = 0; row < count; row += SCAN_STEP)
	{
		/* The last step ends with the last row, and so may overlap the one before. */
		int first = row + SCAN_STEP <= count ? row : count - SCAN_STEP;
		int16x8_t distances = scan_step(bits, row_bytes, query, rows + (size_t) first * row_bytes);
		int16_t each[SCAN_STEP];

		if (vminvq_s16(distances) > limit)
			continue;
		vst1q_s16(each, distances);
		for (int i = row - first; i < SCAN_STEP; i++)
		{
			hits[found] = (uint16_t) (first + i);
			found += each[i] <= limit;
		}
	}
	return found;
}

static int
scan_rows(const uint8_t *query, const uint8_t *rows, int row_bytes, int count, int bits, int limit,
		  uint16_t *hits)
{
	if (count < SCAN_STEP)
		return lsh_packed_scalar.scan_rows(query, rows, row_bytes, count, bits, limit, hits);
	return row_bytes == 16 ? LSH_AT_WIDTH(bits, scan_width, 16, query, rows, count, limit, hits)
						   : LSH_AT_WIDTH(bits, scan_width, 32, query, rows, count, limit, hits);
}

/* The lowest bytes of 8 hashes. */
static inline uint8x8_t
narrow(const uint32_t *hashes)
{
	return vmovn_u16(vcombine_u16(vmovn_u32(vld1q_u32(hashes)), vmovn_u32(vld1q_u32(hashes + 4))));
}

static void
pack(const uint32_t *hashes, int count, int bits, uint8_t *out)
{
	for (; (bits == 4 || bits == 8) && count >= 16; count -= 16, hashes += 16, out += 2 * bits)
	{
		uint8x8_t first = narrow(hashes);
		uint8x8_t second = narrow(hashes + 8);

		if (bits == 8)
			vst1q_u8(out, vcombine_u8(first, second));
		else
			vst1_u8(out, vsli_n_u8(vuzp1_u8(first, second), vuzp2_u8(first, second), 4));
	}
	lsh_packed_scalar.pack(hashes, count, bits, out);
}

const LshPackedRoutines lsh_packed_neon = {pack, mismatches, scan_rows};

#endif
