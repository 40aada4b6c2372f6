/* Token bitmaps: their widths and bits, dispatch, and portable code. */
#include <string.h>

#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "sketch/simd/token_bitmap_routines.h"

/* The least bits for four tokens. Rounding makes that two bits a token, of which 40% are set. */
#define BITS_PER_FOUR_TOKENS 7

/* The bytes of a page that bitmaps of one width fill. */
#define PAGE_BYTES (2 * LSH_BITMAP_PIECE_BYTES)

#define TOKENS_PER_POLL (1 << 18)

/* The tokens that are looked up between two looks at the limit. */
#define TOKENS_PER_STEP 16

#define TARGET

LSH_INLINE uint32_t
excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	return lsh_wordwise_excess(a, b, bytes);
}

#include "sketch/simd/token_bitmap_template.h"

static const LshBitmapRoutines lsh_bitmap_scalar = {whole_excess, scan_bitmaps};

static const LshBitmapRoutines *const routines[LSH_ISA_COUNT] = LSH_BY_ISA(&lsh_bitmap);

/* The least number from `x` on that has at most three significant bits. */
static uint32_t
round_up_coarsely(uint32_t x)
{
	int shift = x <= 8 ? 0 : 29 - __builtin_clz(x - 1);

	return (((x - 1) >> shift) + 1) << shift;
}

uint32_t
lsh_token_bitmap_bytes(uint32_t size)
{
	uint32_t words = (uint32_t) (((uint64_t) size * BITS_PER_FOUR_TOKENS + 255) / 256);
	uint32_t bytes;

	if (words * 8 <= LSH_LEAST_BITMAP_BYTES)
		return LSH_LEAST_BITMAP_BYTES;
	if (words * 8 > LSH_BITMAP_PIECE_BYTES)
		return LSH_BITMAP_PIECE_BYTES *
			   round_up_coarsely((words * 8 - 1) / LSH_BITMAP_PIECE_BYTES + 1);

	/* The bitmaps of a page share out what they would leave of it. */
	bytes = round_up_coarsely(words) * 8;
	return bytes > LSH_BITMAP_PIECE_BYTES ? LSH_BITMAP_PIECE_BYTES
										  : PAGE_BYTES / (PAGE_BYTES / bytes) / 8 * 8;
}

/* A set that was typed in may have small numbers for tokens, which the multiplication spreads. */
static inline uint64_t
token_bit(uint64_t token, uint32_t bytes)
{
	return (token * LSH_GOLDEN >> 32) * bytes >> 29;
}

void
lsh_token_bitmap(const uint64_t *tokens, size_t count, uint32_t bytes, uint8_t *bitmap)
{
	memset(bitmap, 0, bytes);
	for (size_t first = 0; first < count; first += TOKENS_PER_POLL)
	{
		size_t end = count - first > TOKENS_PER_POLL ? first + TOKENS_PER_POLL : count;

		if (first > 0)
			lsh_poll();
#pragma GCC unroll 4
		for (size_t i = first; i < end; i++)
		{
			uint64_t bit = token_bit(tokens[i], bytes);

			bitmap[bit / 8] |= 1 << bit % 8;
		}
	}
}

uint32_t
lsh_bitmap_misses(const uint64_t *tokens, size_t count, const uint8_t *bitmap, uint32_t bytes,
				  uint32_t limit)
{
	uint32_t hits = 0;
	size_t done = 0;

	while (done < count && done - hits <= limit)
	{
		size_t end = count - done > TOKENS_PER_STEP ? done + TOKENS_PER_STEP : count;

#pragma GCC unroll 4
		for (; done < end; done++)
		{
			uint64_t bit = token_bit(tokens[done], bytes);

			hits += bitmap[bit / 8] >> bit % 8 & 1;
		}
	}
	return (uint32_t) done - hits;
}

uint32_t
lsh_bitmap_excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	return routines[lsh_isa]->excess(a, b, bytes);
}

int
lsh_scan_bitmaps(const uint8_t *query, const uint8_t *rows, uint32_t bytes, int count, bool of_rows,
				 uint32_t limit, uint16_t *hits)
{
	return routines[lsh_isa]->scan(query, rows, bytes, count, of_rows, limit, hits);
}
