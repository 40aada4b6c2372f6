/*
 * Packed hashes against their definition, bit by bit. Buffers have exact sizes, for the sanitizers.
 */
#include <limits.h>

#include "sketch/host.h"
#include "sketch/packed.h"
#include "unit.h"

static uint32_t
field_at(const uint8_t *packed, size_t field, int bits)
{
	uint32_t value = 0;

	for (size_t bit = 0, at = field * bits; bit < (size_t) bits; bit++, at++)
		value |= (uint32_t) (packed[at / 8] >> at % 8 & 1) << bit;
	return value;
}

static int
differing_fields(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	int count = 0;

	for (size_t field = 0; field < bytes * 8 / bits; field++)
		count += field_at(a, field, bits) != field_at(b, field, bits);
	return count;
}

static uint8_t *
random_bytes(size_t count)
{
	uint8_t *bytes = lsh_alloc(count);

	for (size_t i = 0; i < count; i++)
		bytes[i] = (uint8_t) unit_random();
	return bytes;
}

/* A copy with anything from no bit to every bit flipped. */
static void
disturb(const uint8_t *from, size_t bytes, uint8_t *to)
{
	uint8_t flip = unit_random() % 8 == 0 ? 0xff : 0;

	for (size_t i = 0; i < bytes; i++)
		to[i] = from[i] ^ flip;
	for (size_t flips = unit_random() % (bytes + 1) >> unit_random() % 5; flips > 0; flips--)
		to[unit_random() % bytes] ^= 1 << unit_random() % 8;
}

static bool
packs(int count, int bits)
{
	size_t bytes = lsh_packed_bytes(count, bits);
	uint32_t *hashes = (uint32_t *) random_bytes(count * sizeof(uint32_t));
	uint32_t *unpacked = lsh_alloc(count * sizeof(uint32_t));
	uint8_t *packed = random_bytes(bytes);
	bool passed = true;

	lsh_pack(hashes, count, bits, packed);
	lsh_unpack(packed, count, bits, unpacked);
	for (size_t i = 0; i < (size_t) count; i++)
		passed &= unpacked[i] == (hashes[i] & UINT32_MAX >> (32 - bits)) &&
				  unpacked[i] == field_at(packed, i, bits);
	for (size_t i = count; i < bytes * 8 / bits; i++)
		passed &= field_at(packed, i, bits) == 0;
	lsh_free(hashes);
	lsh_free(unpacked);
	lsh_free(packed);
	return passed;
}

static bool
counts_mismatches(size_t bytes, int bits)
{
	uint8_t *a = random_bytes(bytes);
	uint8_t *b = lsh_alloc(bytes + 1);
	bool passed;

	disturb(a, bytes, b + 1);
	passed = (int) lsh_mismatches(a, b + 1, bytes, bits) == differing_fields(a, b + 1, bytes, bits);
	lsh_free(a);
	lsh_free(b);
	return passed;
}

static bool
scans(size_t row_bytes, int count, int bits)
{
	int fields = (int) row_bytes * 8 / bits;
	int limits[] = {-1, 0, 1, (int) (unit_random() % fields), fields - 1, fields, INT_MAX};
	uint8_t *query = random_bytes(row_bytes);
	uint8_t *memory = lsh_alloc(count * row_bytes + 1);
	uint8_t *rows = memory + 1;
	int *distances = lsh_alloc(count * sizeof(int));
	uint16_t *hits = lsh_alloc((count + LSH_SCAN_SLACK) * sizeof(uint16_t));
	bool passed = true;

	for (int row = 0; row < count; row++)
	{
		disturb(query, row_bytes, rows + row * row_bytes);
		distances[row] = differing_fields(query, rows + row * row_bytes, row_bytes, bits);
	}
	for (size_t i = 0; i < sizeof(limits) / sizeof(*limits); i++)
	{
		int found = lsh_scan_rows(query, rows, (int) row_bytes, count, bits, limits[i], hits);
		int expected = 0;

		for (int row = 0; row < count; row++)
			if (distances[row] <= limits[i])
				passed &= expected++ < found && hits[expected - 1] == row;
		passed &= found == expected;
	}
	lsh_free(query);
	lsh_free(memory);
	lsh_free(distances);
	lsh_free(hits);
	return passed;
}

static void
check_width(int bits)
{
	const char *isa = lsh_isa_name(lsh_isa);
	bool packed = packs(8192, bits);
	bool counted = counts_mismatches(32768, bits);
	bool scanned = bits != 1 || scans(16, 65536, bits);

	for (int count = 0; count < 140; count++)
		packed &= packs(count, bits);
	for (size_t bytes = 0; bytes < 600; bytes += (bits + 7) / 8)
		counted &= counts_mismatches(bytes, bits) && counts_mismatches(16 << bytes / 4 % 2, bits);
	for (int count = 0; count < 70; count++)
		scanned &= scans(16, count, bits) && scans(32, count, bits);
	unit_check(packed, "%s: packs and unpacks %d bits", isa, bits);
	unit_check(counted, "%s: counts mismatches of %d bits", isa, bits);
	unit_check(scanned, "%s: scans rows of %d bits", isa, bits);
}

int
main(void)
{
	FOR_EACH_ISA
	{
		for (int bits = 1; bits <= 32; bits *= 2)
			check_width(bits);
	}
	return unit_finish();
}
