/*
 * Scanning rows, written once for AVX2 and AVX-512.
 *
 * The including file defines TARGET, Vector, V(name) for the intrinsic of that width, and
 * load(), repeat_row() and rows_within().
 */
#define VECTOR_BYTES ((int) sizeof(Vector))

/* A scan takes four vectors a step, whose sums fit in one. */
#define STEP_BYTES (4 * VECTOR_BYTES)

/* The hardware's prefetcher starts anew at every 4 kB, which is twice a page of rows. */
#define PREFETCH_BYTES 1024

/* How many fields of each 64-bit lane are not zero. */
LSH_INLINE TARGET Vector
count_fields(int bits, Vector x)
{
	static const uint8_t in_nibble[3][16] = {{0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4},
											 {0, 1, 1, 1, 1, 2, 2, 2, 1, 2, 2, 2, 1, 2, 2, 2},
											 {0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}};
	Vector zero = V(set1_epi8)(0);
	Vector nibble = V(set1_epi8)(15);
	Vector table;

	if (bits == 32)
		return V(sad_epu8)(V(min_epu32)(x, V(set1_epi32)(1)), zero);
	if (bits == 16)
		return V(sad_epu8)(V(min_epu16)(x, V(set1_epi16)(1)), zero);
	if (bits == 8)
		return V(sad_epu8)(V(min_epu8)(x, V(set1_epi8)(1)), zero);

	/* |(15 + low) - (15 - high)| adds the two nibbles' counts within the sum of differences. */
	table = repeat_row(in_nibble[bits / 2], 16);
	return V(sad_epu8)(V(shuffle_epi8)(V(add_epi8)(nibble, table), x & nibble),
					   V(shuffle_epi8)(V(sub_epi8)(nibble, table), V(srli_epi16)(x, 4) & nibble));
}

/* A bit for each row of one step that is within the limit. */
LSH_INLINE TARGET unsigned
scan_step(int bits, int row_bytes, Vector query, const uint8_t *rows, Vector limit)
{
	Vector sums[4];

#pragma GCC unroll 4
	for (int v = 0; v < 4; v++)
		sums[v] = count_fields(bits, load(rows + v * sizeof(Vector)) ^ query);

	/* Element 4 * i + v becomes the count in the i-th 16 bytes of vector v. */
	sums[0] = V(packus_epi32)(V(packus_epi32)(sums[0], sums[1]), V(packus_epi32)(sums[2], sums[3]));
	return rows_within(V(madd_epi16)(sums[0], V(set1_epi16)(1)), row_bytes, limit);
}

LSH_INLINE TARGET int
scan_steps(int bits, int row_bytes, const uint8_t *query_row, const uint8_t *rows, int count,
		   int limit, uint16_t *hits)
{
	Vector query = repeat_row(query_row, row_bytes);
	Vector limits = V(set1_epi32)(limit);
	int step = STEP_BYTES / row_bytes;
	const uint8_t *last = rows + (size_t) (count - step) * row_bytes;
	int found = 0;
	int row = 0;
	unsigned mask;

	for (; rows < last; rows += STEP_BYTES, row += step)
	{
#pragma GCC unroll 4
		for (int line = 0; line < STEP_BYTES; line += LSH_CACHE_LINE)
			__builtin_prefetch((const void *) ((uintptr_t) rows + PREFETCH_BYTES + line));
		mask = scan_step(bits, row_bytes, query, rows, limits);
		for (; __builtin_expect(mask != 0, 0); mask &= mask - 1)
			hits[found++] = (uint16_t) (row + __builtin_ctz(mask));
	}

	/* The last step ends with the last row, and so may overlap the one before. */
	mask = scan_step(bits, row_bytes, query, last, limits) >> (row + step - count);
	for (; mask != 0; mask &= mask - 1)
		hits[found++] = (uint16_t) (row + __builtin_ctz(mask));
	return found;
}

static TARGET int
scan_rows(const uint8_t *query, const uint8_t *rows, int row_bytes, int count, int bits, int limit,
		  uint16_t *hits)
{
	if (count * row_bytes < STEP_BYTES)
		return lsh_packed_scalar.scan_rows(query, rows, row_bytes, count, bits, limit, hits);
	if (row_bytes == 16)
		return LSH_AT_WIDTH(bits, scan_steps, 16, query, rows, count, limit, hits);
	return LSH_AT_WIDTH(bits, scan_steps, 32, query, rows, count, limit, hits);
}
