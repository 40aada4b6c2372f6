/*
 * Sorting tokens, which are nearly always uniform hashes.
 *
 * Each token sets one bit of a sparse bitmap, chosen by its leading bits, and the number of bits
 * set before that one is its place. This takes no branch on the data, and repeats vanish by
 * themselves. The few tokens that lose their place to another are sorted apart and merged in. Input
 * that is too large for the cache, or is not uniform, is first split by its next 8 bits, which
 * bounds the depth. AVX-512 has another way for what fits the cache: see sort_avx512.c.
 */
#include "sketch/sort.h"

#include <string.h>

#include "sketch/simd/sort_routines.h"
#include "sketch/stride.h"

/* Up to FEW tokens are sorted by insertion, and up to LSH_SORT_MANY by the bitmap. */
#define FEW 6

/* The bitmap has from 2^SPARSITY to twice as many bits a token. */
#define SPARSITY 4
#define MAX_WORDS ((LSH_SORT_MANY << SPARSITY) / 64)

#define PARTS 256

static size_t sort(uint64_t *tokens, size_t count, uint64_t *sorted, int common_bits);

static size_t
sort_by_insertion(const uint64_t *tokens, size_t count, uint64_t *sorted)
{
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		size_t at = i;

		for (; at > 0 && sorted[at - 1] > tokens[i]; at--)
			sorted[at] = sorted[at - 1];
		sorted[at] = tokens[i];
	}
	for (size_t i = 0; i < count; i++)
		if (i == 0 || sorted[i] != sorted[kept - 1])
			sorted[kept++] = sorted[i];
	return kept;
}

/* Splits the tokens by the first 8 bits in which they differ, and sorts each part. */
static size_t
sort_by_parts(uint64_t *tokens, size_t count, uint64_t *sorted)
{
	uint32_t ends[PARTS + 1] = {0};
	uint64_t differing = 0;
	size_t kept = 0;
	int shift;

	for (size_t i = 0; i < count; i++)
		differing |= tokens[i] ^ tokens[0];
	if (differing == 0)
	{
		sorted[0] = tokens[0];
		return 1;
	}
	shift = differing < PARTS ? 0 : 56 - __builtin_clzll(differing);

	for (size_t i = 0; i < count;)
		for (size_t stop = lsh_stride_end(i, count); i < stop; i++)
			ends[(tokens[i] >> shift) % PARTS + 1]++;
	for (int part = 1; part < PARTS; part++)
		ends[part] += ends[part - 1];
	for (size_t i = 0; i < count;)
		for (size_t stop = lsh_stride_end(i, count); i < stop; i++)
			sorted[ends[(tokens[i] >> shift) % PARTS]++] = tokens[i];

	for (size_t part = 0, start = 0; part < PARTS; start = ends[part++])
	{
		size_t distinct = sort(sorted + start, ends[part] - start, tokens, (64 - shift) % 64);

		memcpy(sorted + kept, tokens, distinct * sizeof(uint64_t));
		kept += distinct;
	}
	return kept;
}

/*
 * Fills `sorted` with one token for each bit of the bitmap, and returns their number. The tokens
 * that lost their place move to the front of `tokens`, and `count` becomes their number.
 */
static inline __attribute__((always_inline)) size_t
place_inline(uint64_t *tokens, size_t *count, uint64_t *sorted, int common_bits)
{
	uint64_t bitmap[MAX_WORDS];
	uint16_t before[MAX_WORDS];
	uint16_t places[LSH_SORT_MANY];
	size_t total = *count;
	int shift = __builtin_clzll(total - 1) - SPARSITY;
	size_t words = (size_t) 1 << (64 - 6 - shift);
	size_t placed = 0;
	size_t lost = 0;

	memset(bitmap, 0, words * sizeof(uint64_t));
#pragma GCC unroll 2
	for (size_t i = 0; i < total; i++)
	{
		uint64_t bit = tokens[i] << common_bits >> shift;

		bitmap[bit / 64] |= UINT64_C(1) << (bit % 64);
	}
#pragma GCC unroll 2
	for (size_t i = 0; i < words; i++)
	{
		before[i] = placed;
		placed += __builtin_popcountll(bitmap[i]);
	}
#pragma GCC unroll 2
	for (size_t i = 0; i < total; i++)
	{
		uint64_t token = tokens[i];
		uint64_t bit = token << common_bits >> shift;
		size_t place = (size_t) before[bit / 64] +
					   __builtin_popcountll(bitmap[bit / 64] & ((UINT64_C(1) << (bit % 64)) - 1));

		places[i] = place;
		sorted[place] = token;
	}
#pragma GCC unroll 2
	for (size_t i = 0; i < total; i++)
	{
		uint64_t token = tokens[i];

		tokens[lost] = token;
		lost += sorted[places[i]] != token;
	}
	*count = lost;
	return placed;
}

#ifdef LSH_HAVE_X86
/* The same code, with instructions to count and shift bits that not every x86-64 has. */
static LSH_TARGET_AVX2 size_t
place_avx2(uint64_t *tokens, size_t *count, uint64_t *sorted, int common_bits)
{
	return place_inline(tokens, count, sorted, common_bits);
}
#endif

/* Not inlined, to keep its arrays out of the recursion. */
static __attribute__((noinline)) size_t
place_plain(uint64_t *tokens, size_t *count, uint64_t *sorted, int common_bits)
{
	return place_inline(tokens, count, sorted, common_bits);
}

static size_t
place(uint64_t *tokens, size_t *count, uint64_t *sorted, int common_bits)
{
#ifdef LSH_HAVE_X86
	if (lsh_isa == LSH_ISA_AVX2)
		return place_avx2(tokens, count, sorted, common_bits);
#endif
	return place_plain(tokens, count, sorted, common_bits);
}

/* Places most tokens by the bitmap, then sorts the others and merges them in. */
static size_t
sort_by_places(uint64_t *tokens, size_t count, uint64_t *sorted, int common_bits)
{
	size_t lost = count;
	size_t placed = place(tokens, &lost, sorted, common_bits);

	if (lost == 0)
		return placed;
	lost = lost <= FEW || lost <= count / 4 ? sort(tokens, lost, sorted + placed, common_bits)
											: sort_by_parts(tokens, lost, sorted + placed);
	memcpy(tokens, sorted + placed, lost * sizeof(uint64_t));

	for (size_t from = placed, left = lost; left > 0; left--)
	{
		uint64_t token = tokens[left - 1];

		for (; from > 0 && sorted[from - 1] > token; from--)
			sorted[from - 1 + left] = sorted[from - 1];
		sorted[from - 1 + left] = token;
	}
	return placed + lost;
}

/* All the tokens agree in their first `common_bits`, which is under 64. */
static size_t
sort(uint64_t *tokens, size_t count, uint64_t *sorted, int common_bits)
{
	if (count <= FEW)
		return sort_by_insertion(tokens, count, sorted);
	if (count > LSH_SORT_MANY)
		return sort_by_parts(tokens, count, sorted);
#ifdef LSH_HAVE_X86
	if (lsh_isa == LSH_ISA_AVX512)
	{
		size_t distinct = lsh_sort_uniform_avx512(tokens, count, common_bits, sorted);

		return distinct > 0 ? distinct : sort_by_parts(tokens, count, sorted);
	}
#endif
	return sort_by_places(tokens, count, sorted, common_bits);
}

size_t
lsh_sort_distinct(uint64_t *tokens, size_t count, uint64_t *sorted)
{
	return sort(tokens, count, sorted, 0);
}
