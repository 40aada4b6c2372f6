/*
 * Scanning codes in columns, for vectors of any width.
 *
 * The including file defines LANES (the words in a vector: 4, 8 or 16), TARGET and SCAN_COLUMNS
 * (the routine's name), and after the #include, the functions that are only declared here. Within a
 * step, sums may be kept in parts of a lane, which cannot overflow there.
 */
#include <string.h>

#include "sketch/simd/columns_routines.h"

/* The distance of a code that has failed. The steps that follow cannot change it by half. */
#define FAILED (1 << 30)

#define MOST_BLOCKS (LSH_SCAN_CODES / LSH_BLOCK_CODES + 1)

typedef int32_t Ints __attribute__((vector_size(LANES * 4)));

/* Adds the squared gaps between the bytes of each lane. */
static inline TARGET Ints add_squares(Ints sums, Ints a, Ints b);

/* Adds the number of ones in each lane. */
static inline TARGET Ints add_ones(Ints sums, Ints bits);

/* Turns what those two have added into one number for each lane. */
static inline TARGET Ints whole_squares(Ints sums);
static inline TARGET Ints whole_ones(Ints sums);

/* Bit i is set if lane i is at most the limit. The other lanes become FAILED. */
static inline TARGET uint32_t apply_limit(Ints *distances, Ints limit);

LSH_INLINE TARGET Ints
step_distances(LshMetric metric, const uint32_t *words, const Ints *query)
{
	Ints sums[2] = {0};
	Ints differing = {0};

#pragma GCC unroll 8
	for (size_t word = 0; word < LSH_STEP_WORDS; word++)
	{
		Ints held;

		memcpy(&held, words + word * LSH_BLOCK_CODES, sizeof(held));
		if (metric == LSH_METRIC_SQUARES)
			sums[word % 2] = add_squares(sums[word % 2], held, query[word]);
		else if (metric == LSH_METRIC_BIASED && word == LSH_STEP_WORDS - 1)
			return whole_ones(sums[0]) * LSH_BIASED_UNIT + held + query[word];
		else if (metric != LSH_METRIC_BIASED && (word + 1) % metric != 0)
			differing |= held ^ query[word];
		else
		{
			sums[0] = add_ones(sums[0], differing | (held ^ query[word]));
			differing = (Ints){0};
		}
	}
	return metric == LSH_METRIC_SQUARES ? whole_squares(sums[0] + sums[1]) : whole_ones(sums[0]);
}

/* Each step goes through the blocks that still have a code, so no branch or address within it
 * depends on a distance. */
LSH_INLINE TARGET int
scan_blocks(LshMetric metric, const LshColumns *columns, int first, int count, const uint8_t *query,
			const uint32_t *limits, uint16_t *hits)
{
	int skipped = first % LSH_BLOCK_CODES;
	uint64_t live = (UINT64_C(1) << (skipped + count + LSH_BLOCK_CODES - 1) / LSH_BLOCK_CODES) - 1;
	Ints distances[MOST_BLOCKS][LSH_BLOCK_CODES / LANES];
	uint32_t within[MOST_BLOCKS];
	int found = 0;

	for (int step = 0; step < columns->steps && live != 0; step++)
	{
		const uint32_t *column = lsh_column_words(columns, step, first - skipped);
		Ints limit = (Ints){0} + (int32_t) (limits[step] < FAILED / 2 ? limits[step] : FAILED / 2);
		Ints words[LSH_STEP_WORDS];
		uint64_t staying = 0;

#pragma GCC unroll 8
		for (int word = 0; word < LSH_STEP_WORDS; word++, query += sizeof(int32_t))
		{
			int32_t one;

			memcpy(&one, query, sizeof(one));
			words[word] = (Ints){0} + one;
		}
		for (; live != 0; live &= live - 1)
		{
			size_t block = __builtin_ctzll(live);
			const uint32_t *held = column + block * LSH_BLOCK_CODES * LSH_STEP_WORDS;
			uint32_t lanes = 0;

#pragma GCC unroll 4
			for (size_t v = 0; v < LSH_BLOCK_CODES / LANES; v++)
			{
				Ints sums = step_distances(metric, held + v * LANES, words);

				if (step > 0)
					sums += distances[block][v];
				lanes |= apply_limit(&sums, limit) << v * LANES;
				distances[block][v] = sums;
			}
			within[block] = lanes;
			staying |= (uint64_t) (lanes != 0) << block;
		}
		live = staying;
	}

	for (; live != 0; live &= live - 1)
		for (uint32_t lanes = within[__builtin_ctzll(live)]; lanes != 0; lanes &= lanes - 1)
		{
			int place = __builtin_ctzll(live) * LSH_BLOCK_CODES + __builtin_ctz(lanes) - skipped;

			if (place >= 0 && place < count)
				hits[found++] = (uint16_t) place;
		}
	return found;
}

TARGET int
SCAN_COLUMNS(const LshColumns *columns, int first, int count, const uint8_t *query,
			 LshMetric metric, const uint32_t *limits, uint16_t *hits)
{
	if (metric == LSH_METRIC_SQUARES)
		return scan_blocks(LSH_METRIC_SQUARES, columns, first, count, query, limits, hits);
	if (metric == LSH_METRIC_BIASED)
		return scan_blocks(LSH_METRIC_BIASED, columns, first, count, query, limits, hits);
	if (metric == LSH_METRIC_PLANES_1)
		return scan_blocks(LSH_METRIC_PLANES_1, columns, first, count, query, limits, hits);
	if (metric == LSH_METRIC_PLANES_2)
		return scan_blocks(LSH_METRIC_PLANES_2, columns, first, count, query, limits, hits);
	return scan_blocks(LSH_METRIC_PLANES_4, columns, first, count, query, limits, hits);
}
