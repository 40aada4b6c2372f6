/*
 * The routines of token_bitmap_routines.h, written once for all instruction sets.
 *
 * The including file defines TARGET, and excess() for up to STEP_BYTES. That is few enough for a
 * vector's bytes to hold their own counts.
 */
#define STEP_BYTES 256

/* The hardware's prefetcher starts anew at every 4 kB, and does not foresee a skip. */
#define PREFETCH_BYTES 1024

/* Stops early once the count is over the limit. */
LSH_INLINE TARGET uint32_t
limited_excess(const uint8_t *a, const uint8_t *b, uint32_t bytes, uint32_t limit)
{
	uint32_t count = 0;
	uint32_t at = 0;

	for (; bytes - at > STEP_BYTES; at += STEP_BYTES)
	{
		count += excess(a + at, b + at, STEP_BYTES);
		if (count > limit)
			return count;
	}
	return count + excess(a + at, b + at, bytes - at);
}

static TARGET uint32_t
whole_excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	return limited_excess(a, b, bytes, UINT32_MAX);
}

static TARGET int
scan_bitmaps(const uint8_t *query, const uint8_t *rows, uint32_t bytes, int count, bool of_rows,
			 uint32_t limit, uint16_t *hits)
{
	uint32_t ahead = bytes > PREFETCH_BYTES ? bytes : PREFETCH_BYTES / bytes * bytes;
	uint32_t fetched = bytes < STEP_BYTES ? bytes : STEP_BYTES;
	int found = 0;

	for (int row = 0; row < count; row++, rows += bytes)
	{
		for (uint32_t line = 0; line < fetched; line += LSH_CACHE_LINE)
			__builtin_prefetch((const void *) ((uintptr_t) rows + ahead + line));
		if (limited_excess(of_rows ? rows : query, of_rows ? query : rows, bytes, limit) <= limit)
			hits[found++] = (uint16_t) row;
	}
	return found;
}
