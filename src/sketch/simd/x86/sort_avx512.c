/*
 * Sorting uniform tokens with AVX-512.
 *
 * A few tokens are each compared with all the others. More are counted into buckets, two to four a
 * token. Swapping neighbours then orders nearly every bucket, and insertion does the rest.
 */
#include "sketch/simd/sort_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>
#include <string.h>

#include "sketch/simd/x86/masks_avx512.h"

#define TARGET LSH_TARGET_AVX512
#define LANES 8

#define COMPARED_VECTORS 4
#define MAX_BUCKETS (2 * LSH_SORT_MANY)

/* This many rounds of swaps put in order any bucket that has as many tokens. */
#define SWAP_ROUNDS 3

/* Tokens that need more moves each than this are not uniform. */
#define MOVES_A_TOKEN 2

/* A token's place is the number of smaller ones, so its repeats leave the places after it empty. */
LSH_INLINE TARGET size_t
sort_by_comparing(const uint64_t *tokens, size_t count, int vectors, uint64_t *sorted)
{
	uint64_t placed[COMPARED_VECTORS * LANES];
	uint32_t places[COMPARED_VECTORS * LANES];
	__m512i own[COMPARED_VECTORS];
	__m256i smaller[COMPARED_VECTORS];
	uint32_t taken = 0;
	size_t kept = 0;

#pragma GCC unroll 4
	for (int v = 0; v < vectors; v++)
	{
		own[v] = _mm512_maskz_loadu_epi64(lsh_lanes_left(v * LANES, count), tokens + v * LANES);
		smaller[v] = _mm256_setzero_si256();
	}
	for (size_t i = 0; i < count; i++)
	{
		__m512i other = _mm512_set1_epi64((long long) tokens[i]);

#pragma GCC unroll 4
		for (int v = 0; v < vectors; v++)
			smaller[v] = _mm256_mask_add_epi32(smaller[v], _mm512_cmplt_epu64_mask(other, own[v]),
											   smaller[v], _mm256_set1_epi32(1));
	}
#pragma GCC unroll 4
	for (int v = 0; v < vectors; v++)
		_mm256_storeu_si256((__m256i *) (places + v * LANES), smaller[v]);
	for (size_t i = 0; i < count; i++)
	{
		placed[places[i]] = tokens[i];
		taken |= UINT32_C(1) << places[i];
	}
	for (; taken != 0; taken &= taken - 1)
		sorted[kept++] = placed[__builtin_ctz(taken)];
	return kept;
}

/* Replaces each count by the sum of those before it. */
static inline TARGET void
sum_counts(uint16_t *counts, size_t buckets)
{
	const __m512i last_of_lane = _mm512_set1_epi64(0x0706070607060706);
	const __m512i last_of_odd_lane = _mm512_add_epi8(
		last_of_lane, _mm512_maskz_set1_epi64(0xaa, (long long) UINT64_C(0x0808080808080808)));
	const __m512i zero = _mm512_setzero_si512();
	__m512i before = zero;

	for (size_t at = 0; at < buckets; at += sizeof(__m512i) / sizeof(uint16_t))
	{
		__m512i own = _mm512_loadu_si512(counts + at);
		__m512i within = _mm512_add_epi16(own, _mm512_slli_epi64(own, 16));
		__m512i totals;
		__m512i sums;

		within = _mm512_add_epi16(within, _mm512_slli_epi64(within, 32));
		totals = _mm512_shuffle_epi8(within, last_of_odd_lane);
		sums = _mm512_add_epi16(totals, _mm512_alignr_epi64(totals, zero, LANES - 1));
		sums = _mm512_add_epi16(sums, _mm512_alignr_epi64(sums, zero, LANES - 2));
		sums = _mm512_add_epi16(sums, _mm512_alignr_epi64(sums, zero, LANES - 4));
		_mm512_storeu_si512(
			counts + at,
			_mm512_add_epi16(_mm512_sub_epi16(within, own),
							 _mm512_add_epi16(before, _mm512_sub_epi16(sums, totals))));
		before =
			_mm512_add_epi16(before, _mm512_permutexvar_epi64(_mm512_set1_epi64(LANES - 1), sums));
	}
}

static inline TARGET void
fill_buckets(const uint64_t *tokens, size_t count, int common_bits, uint64_t *sorted)
{
	uint16_t next[MAX_BUCKETS] __attribute__((aligned(64)));
	uint16_t buckets[LSH_SORT_MANY] __attribute__((aligned(64)));
	int shift = __builtin_clzll(count - 1) - 1;
	size_t bucket_count = (size_t) 1 << (64 - shift);

	memset(next, 0, bucket_count * sizeof(uint16_t));
	for (size_t done = 0; done < count; done += LANES)
	{
		__m512i some = _mm512_maskz_loadu_epi64(lsh_lanes_left(done, count), tokens + done);

		some = _mm512_sllv_epi64(some, _mm512_set1_epi64(common_bits));
		some = _mm512_srlv_epi64(some, _mm512_set1_epi64(shift));
		_mm_storeu_si128((__m128i *) (buckets + done), _mm512_cvtepi64_epi16(some));
	}
#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++)
		next[buckets[i]]++;
	sum_counts(next, bucket_count);
#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++)
		sorted[next[buckets[i]]++] = tokens[i];
}

LSH_INLINE TARGET void
order_pairs(uint64_t *tokens, __mmask8 lanes)
{
	__m512i own = _mm512_maskz_loadu_epi64(lanes, tokens);
	__m512i other = _mm512_shuffle_epi32(own, _MM_PERM_BADC);

	_mm512_mask_storeu_epi64(tokens, lanes,
							 _mm512_mask_max_epu64(_mm512_min_epu64(own, other), 0xaa, own, other));
}

/* Orders the first token with the second, the third with the fourth, and so on. */
static inline TARGET void
swap_neighbours(uint64_t *tokens, size_t count)
{
	size_t done = 0;

#pragma GCC unroll 2
	for (; done + LANES <= count; done += LANES)
		order_pairs(tokens + done, 0xff);
	order_pairs(tokens + done, lsh_lanes_left(done, count & ~(size_t) 1));
}

/* Adds a token to `kept` distinct ones in order, unless it is one. Returns their new number. */
static inline size_t
insert(uint64_t *sorted, size_t kept, uint64_t token, size_t *moves)
{
	size_t place = kept;

	while (place > 0 && sorted[place - 1] > token)
		place--;
	*moves += kept - place;
	if (place > 0 && sorted[place - 1] == token)
		return kept;
	for (size_t at = place; at <= kept; at++)
	{
		uint64_t displaced = sorted[at];

		sorted[at] = token;
		token = displaced;
	}
	return kept + 1;
}

/* Sorts tokens that are nearly in order, and drops repeats. Returns 0 if they are far from it. */
static inline TARGET size_t
finish(uint64_t *sorted, size_t count)
{
	__m512i earlier = _mm512_set1_epi64((long long) sorted[0]);
	size_t kept = 1;
	size_t moves = 0;
	size_t done = 1;

	while (done < count)
	{
		__mmask8 lanes = lsh_lanes_left(done, count);
		__m512i own = _mm512_maskz_loadu_epi64(lanes, sorted + done);
		__m512i previous = _mm512_alignr_epi64(own, earlier, LANES - 1);
		unsigned descents = _mm512_mask_cmplt_epu64_mask(lanes, own, previous);
		unsigned rises = _mm512_mask_cmpgt_epu64_mask(lanes, own, previous);

		if (__builtin_expect(descents == 0, 1))
		{
			_mm512_mask_storeu_epi64(sorted + kept, lanes,
									 _mm512_mask_compress_epi64(own, rises, own));
			kept += __builtin_popcount(rises);
			earlier = own;
			done += LANES;
		}
		else
		{
			int ordered = __builtin_ctz(descents);

			rises = _bzhi_u32(rises, ordered);
			_mm512_mask_storeu_epi64(sorted + kept, _bzhi_u32(0xff, ordered),
									 _mm512_mask_compress_epi64(own, rises, own));
			done += ordered;
			kept = insert(sorted, kept + __builtin_popcount(rises), sorted[done++], &moves);
			if (moves > MOVES_A_TOKEN * count)
				return 0;
			earlier = _mm512_set1_epi64((long long) sorted[kept - 1]);
		}
	}
	return kept;
}

/* Not inlined, so that a sort of a few tokens does not pay for its frame. */
static TARGET __attribute__((noinline)) size_t
sort_by_counting(const uint64_t *tokens, size_t count, int common_bits, uint64_t *sorted)
{
	fill_buckets(tokens, count, common_bits, sorted);
	for (int round = 0; round < SWAP_ROUNDS; round++)
		swap_neighbours(sorted + round % 2, count - round % 2);
	return finish(sorted, count);
}

TARGET size_t
lsh_sort_uniform_avx512(const uint64_t *tokens, size_t count, int common_bits, uint64_t *sorted)
{
	if (count <= COMPARED_VECTORS / 2 * LANES)
		return sort_by_comparing(tokens, count, COMPARED_VECTORS / 2, sorted);
	if (count <= COMPARED_VECTORS * LANES)
		return sort_by_comparing(tokens, count, COMPARED_VECTORS, sorted);
	return sort_by_counting(tokens, count, common_bits, sorted);
}

#endif
