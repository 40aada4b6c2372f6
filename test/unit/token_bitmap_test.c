/* Token bitmaps, against loops over single bits and against the sets themselves. */
#include <stdlib.h>
#include <string.h>

#include "sketch/token_bitmap.h"
#include "unit.h"

#define ROWS 9

static uint32_t
bitwise_excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	uint32_t count = 0;

	for (uint32_t bit = 0; bit < bytes * 8; bit++)
		count += (a[bit / 8] >> bit % 8 & 1) > (b[bit / 8] >> bit % 8 & 1);
	return count;
}

/* Each row's own excess serves as a limit, and so does one less. */
static bool
scans_as_bits_count(uint32_t bytes, bool of_rows)
{
	uint8_t *query = malloc(bytes);
	uint8_t *rows = malloc((size_t) ROWS * bytes);
	uint32_t expected[ROWS];
	bool right = true;

	/* The first two rows are empty and full, and so is every third query. */
	for (uint32_t i = 0; i < bytes; i++)
		query[i] = bytes % 3 == 0 ? of_rows - 1 : (uint8_t) unit_random();
	for (uint32_t i = 0; i < ROWS * bytes; i++)
		rows[i] = i < bytes ? 0 : i < 2 * bytes ? 0xff : (uint8_t) unit_random();
	for (size_t row = 0; row < ROWS; row++)
	{
		const uint8_t *a = of_rows ? rows + row * bytes : query;
		const uint8_t *b = of_rows ? query : rows + row * bytes;

		expected[row] = bitwise_excess(a, b, bytes);
		right &= lsh_bitmap_excess(a, b, bytes) == expected[row];
	}
	for (int i = 0; i < 2 * ROWS; i++)
	{
		uint32_t limit = expected[i / 2] - i % 2;
		uint16_t hits[ROWS];
		int count = lsh_scan_bitmaps(query, rows, bytes, ROWS, of_rows, limit, hits);
		int next = 0;

		for (int row = 0; row < ROWS; row++)
			if (expected[row] <= limit)
				right &= next < count && hits[next++] == row;
		right &= next == count;
	}
	free(query);
	free(rows);
	return right;
}

static bool
has_sound_widths(void)
{
	uint32_t before = 0;
	bool right = true;

	for (uint64_t size = 1; size <= UINT32_MAX; size += 1 + size / 4096)
	{
		uint64_t bytes = lsh_token_bitmap_bytes((uint32_t) size);

		right &= bytes >= before && bytes % 8 == 0 && bytes * 32 >= 7 * size;
		right &= bytes <= 32 || bytes * 8 <= 4 * size;
		right &= bytes <= LSH_BITMAP_PIECE_BYTES || bytes % LSH_BITMAP_PIECE_BYTES == 0;
		before = (uint32_t) bytes;
	}
	return right;
}

/* A set misses none of its own tokens, and of others, those that fall on its clear bits. */
static void
check_misses(const char *name, uint32_t size, bool consecutive)
{
	enum
	{
		OTHERS = 4000
	};
	uint32_t bytes = lsh_token_bitmap_bytes(size);
	uint64_t *tokens = malloc((size + OTHERS) * sizeof(uint64_t));
	uint8_t *bitmap = malloc(bytes);
	uint8_t *empty = calloc(bytes, 1);
	uint32_t set_bits;
	uint32_t misses;

	for (uint32_t i = 0; i < size + OTHERS; i++)
		tokens[i] = consecutive && i < size ? i : unit_random();
	lsh_token_bitmap(tokens, size, bytes, bitmap);
	set_bits = bitwise_excess(bitmap, empty, bytes);
	misses = lsh_bitmap_misses(tokens + size, OTHERS, bitmap, bytes, UINT32_MAX);

	unit_check(lsh_bitmap_misses(tokens, size, bitmap, bytes, 0) == 0, "%s: no own miss", name);
	unit_check(set_bits <= size && set_bits > 0.7 * size, "%s: tokens are spread", name);
	unit_near((double) misses / OTHERS, 1 - set_bits / (8.0 * bytes), 0.03, "%s: misses", name);
	unit_check(lsh_bitmap_misses(tokens, size + OTHERS, bitmap, bytes, misses) == misses &&
				   lsh_bitmap_misses(tokens, size + OTHERS, bitmap, bytes, misses - 1) == misses &&
				   lsh_bitmap_misses(tokens, size + OTHERS, bitmap, bytes, 5) > 5,
			   "%s: limits", name);
	free(tokens);
	free(bitmap);
	free(empty);
}

/* A token's bit is 0x9E3779B97F4A7C15 times it, as a fraction of 2^64, times the number of bits. */
static bool
keeps_its_bits(void)
{
	const uint64_t tokens[] = {0, 1, 2, UINT64_MAX};
	uint8_t expected[32] = {
		[0] = 1, [158 / 8] = 1 << 158 % 8, [60 / 8] = 1 << 60 % 8, [97 / 8] = 1 << 97 % 8};
	uint8_t bitmap[32];

	lsh_token_bitmap(tokens, 4, sizeof(bitmap), bitmap);
	return memcmp(bitmap, expected, sizeof(bitmap)) == 0;
}

int
main(void)
{
	unit_check(has_sound_widths(), "widths");
	unit_check(keeps_its_bits(), "the bits of the format");
	check_misses("a paragraph", 100, false);
	check_misses("a book", 300000, false);
	check_misses("small numbers", 1000, true);

	FOR_EACH_ISA
	{
		bool right = true;

		for (uint32_t bytes = 8; bytes <= 2 * LSH_BITMAP_PIECE_BYTES;
			 bytes += 8 + bytes / 600 * 400)
			right &= scans_as_bits_count(bytes, false) && scans_as_bits_count(bytes, true);
		unit_check(right, "%s: excess and scans", lsh_isa_name(lsh_isa));
	}
	return unit_finish();
}
