/*
 * The minwise routines in the compiler's vector types, written once for every instruction set.
 *
 * The including file defines TARGET, Lanes (a vector of uint32_t), lanes_min(), and either
 * lane_bits(), a bit for each true lane, or OWN_FIND_BETWEEN and find_between(). If it can multiply
 * vectors of uint64_t, it defines HAVE_WIDE_LANES, WideLanes, HalfLanes (as many of uint32_t) and
 * multiply_halves(), the products of the lowest 32 bits.
 */
#include <string.h>

#include "sketch/hash/mix.h"
#include "sketch/simd/minhash_routines.h"

#define LANES ((int) (sizeof(Lanes) / sizeof(uint32_t)))

/* Vectors that are worked on together. */
#define GROUP 4

static inline TARGET Lanes
load_lanes(const uint32_t *from)
{
	Lanes lanes;

	memcpy(&lanes, from, sizeof(lanes));
	return lanes;
}

static inline TARGET void
store_lanes(uint32_t *to, Lanes lanes)
{
	memcpy(to, &lanes, sizeof(lanes));
}

#ifdef HAVE_WIDE_LANES
#define WIDE_LANES (LANES / 2)

LSH_INLINE TARGET void
permute_vectors(const uint64_t *tokens, int vectors, uint64_t key, uint32_t bin_count,
				uint32_t *bins, uint32_t *ranks)
{
	WideLanes mixed[GROUP];

	LSH_EACH_VECTOR (v, vectors)
	{
		WideLanes own;

		memcpy(&own, tokens + v * WIDE_LANES, sizeof(own));
		mixed[v] = LSH_MIX64_FIRST(own ^ key);
	}
	LSH_EACH_VECTOR (v, vectors)
		mixed[v] = LSH_MIX64_SECOND(mixed[v]);
	LSH_EACH_VECTOR (v, vectors)
	{
		WideLanes own = LSH_MIX64_THIRD(mixed[v]);
		HalfLanes half = __builtin_convertvector(own, HalfLanes) | 1;

		memcpy(ranks + v * WIDE_LANES, &half, sizeof(half));
		own = multiply_halves(own >> 32, (WideLanes){0} + bin_count);
		half = __builtin_convertvector(own >> 32, HalfLanes);
		memcpy(bins + v * WIDE_LANES, &half, sizeof(half));
	}
}
#endif

static TARGET void
permute(const uint64_t *tokens, int count, uint64_t key, uint32_t bin_count, uint32_t *bins,
		uint32_t *ranks)
{
	int done = 0;

#ifdef HAVE_WIDE_LANES
	for (; done + GROUP * WIDE_LANES <= count; done += GROUP * WIDE_LANES)
		permute_vectors(tokens + done, GROUP, key, bin_count, bins + done, ranks + done);
	for (; done + WIDE_LANES <= count; done += WIDE_LANES)
		permute_vectors(tokens + done, 1, key, bin_count, bins + done, ranks + done);
#endif
	lsh_minhash_scalar.permute(tokens + done, count - done, key, bin_count, bins + done,
							   ranks + done);
}

#ifndef OWN_FIND_BETWEEN
static TARGET int
find_between(const uint32_t *values, int count, uint32_t low, uint32_t high, uint32_t *positions)
{
	typedef uint32_t Four __attribute__((vector_size(16)));
	static const Four set_bits[16] = {{0},    {0},       {1},       {0, 1},      {2},    {0, 2},
									  {1, 2}, {0, 1, 2}, {3},       {0, 3},      {1, 3}, {0, 1, 3},
									  {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
	Four first = {0};
	int found = 0;

	for (int at = 0; at < count; at += LANES)
	{
		unsigned mask = lane_bits((Lanes) (load_lanes(values + at) - low <= high - low));

		if (count - at < LANES)
			mask &= (1U << (count - at)) - 1;
		for (int part = 0; part < LANES / 4; part++, mask >>= 4, first += 4)
		{
			Four listed = first + set_bits[mask & 15];

			memcpy(positions + found, &listed, sizeof(listed));
			found += __builtin_popcount(mask & 15);
		}
	}
	return found;
}
#endif

LSH_INLINE TARGET void
lower_vectors(const uint32_t *ranks, int rank_count, uint32_t salt, const uint32_t *bins,
			  int vectors, uint32_t *minima)
{
	Lanes multipliers[GROUP];
	Lanes least[GROUP];

#pragma GCC unroll 4
	for (int v = 0; v < vectors; v++)
	{
		multipliers[v] = load_lanes(bins + v * LANES) + salt;
		LSH_MIX32(multipliers[v]);
		multipliers[v] |= 1;
		least[v] = load_lanes(minima + v * LANES);
	}
	for (int r = 0; r < rank_count; r++)
#pragma GCC unroll 4
		for (int v = 0; v < vectors; v++)
			least[v] = lanes_min(least[v], multipliers[v] * ranks[r]);
#pragma GCC unroll 4
	for (int v = 0; v < vectors; v++)
		store_lanes(minima + v * LANES, least[v]);
}

static TARGET void
lower(const uint32_t *ranks, int rank_count, uint32_t salt, const uint32_t *bins, int count,
	  uint32_t *minima)
{
	int done = 0;

	for (; count - done > (GROUP - 1) * LANES; done += GROUP * LANES)
		lower_vectors(ranks, rank_count, salt, bins + done, GROUP, minima + done);
	for (; done < count; done += LANES)
		lower_vectors(ranks, rank_count, salt, bins + done, 1, minima + done);
}

static TARGET void
finish(const uint32_t *minima, int count, uint32_t *out)
{
	int done = 0;

	for (; done + LANES <= count; done += LANES)
	{
		Lanes hashes = load_lanes(minima + done);

		LSH_MIX32(hashes);
		store_lanes(out + done, hashes);
	}
	lsh_minhash_scalar.finish(minima + done, count - done, out + done);
}
