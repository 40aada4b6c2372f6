/*
 * The scoring routines, for vectors of any width. No lane's arithmetic depends on the width.
 *
 * The including file defines LANES (the floats in a vector: 4, 8 or 16) and TARGET, and after the
 * #include, the three functions that are only declared here.
 */
#include <string.h>

#include "sketch/simd/score_routines.h"

/* Vectors that the loops keep in registers: of sums, and of a panel's coordinates. */
#define HELD_SUMS (LANES == 16 ? 4 : 8)
#define HELD_COORDINATES (LANES == 16 ? 1 : 2)

typedef float Floats __attribute__((vector_size(LANES * 4)));
typedef int32_t Ints __attribute__((vector_size(LANES * 4)));
typedef uint16_t Shorts __attribute__((vector_size(LANES * 4)));

/* Bit i is set if lane i of a comparison's result is. */
static inline TARGET uint32_t lane_bits(Ints mask);

/* For each 16-bit lane, the dot product of its two unsigned bytes with its two signed bytes. */
static inline TARGET Shorts multiply_pairs(Shorts unsigned_bytes, Shorts signed_bytes);

/* Reads LANES numbers. */
static inline TARGET Ints widen(const int16_t *numbers);

static inline TARGET Floats
load(const float *from)
{
	Floats x;

	memcpy(&x, from, sizeof(x));
	return x;
}

static TARGET int
score_columns(float *sums, const float *floors, float scale, int length,
			  const LshScoreColumn *columns, int column_count, LshScoreHit *hits)
{
	int count = 0;

	for (size_t start = 0; start < (size_t) length; start += (size_t) HELD_SUMS * LANES)
	{
		Floats held[HELD_SUMS];
		uint64_t reached = 0;

#pragma GCC unroll 8
		for (size_t v = 0; v < HELD_SUMS; v++)
			held[v] = load(sums + start + v * LANES);
		for (int c = 0; c < column_count; c++)
		{
			const float *numbers = columns[c].numbers + start;

#pragma GCC unroll 8
			for (size_t v = 0; v < HELD_SUMS; v++)
				held[v] += load(numbers + v * LANES) * columns[c].factor;
		}
#pragma GCC unroll 8
		for (size_t v = 0; v < HELD_SUMS; v++)
			reached |= (uint64_t) lane_bits(held[v] >= load(floors + start + v * LANES) * scale)
					   << v * LANES;

		if (reached != 0)
		{
#pragma GCC unroll 8
			for (size_t v = 0; v < HELD_SUMS; v++)
				memcpy(sums + start + v * LANES, &held[v], sizeof(Floats));
			for (; reached != 0; reached &= reached - 1)
			{
				uint32_t position = start + __builtin_ctzll(reached);

				hits[count++] = (LshScoreHit){position, sums[position]};
			}
		}
#pragma GCC unroll 8
		for (size_t v = 0; v < HELD_SUMS; v++)
			memcpy(sums + start + v * LANES, &(Floats){0}, sizeof(Floats));
	}
	return count;
}

/*
 * The dot products of the probes with as many vectors of a panel, from `first` on, as the registers
 * hold. The sums wrap around on the way, which does no harm, because the results fit.
 */
static inline TARGET void
multiply_panel(const LshPanel *panel, size_t first, const LshProbe *probes, int pair_count,
			   int16_t dots[LSH_PANEL_PROBES][LSH_PANEL_VECTORS])
{
	Shorts sums[LSH_PANEL_PROBES][HELD_COORDINATES];

#pragma GCC unroll 8
	for (size_t p = 0; p < LSH_PANEL_PROBES; p++)
#pragma GCC unroll 8
		for (size_t v = 0; v < HELD_COORDINATES; v++)
			sums[p][v] = (Shorts){0} - (uint16_t) (LSH_PANEL_RANGE * probes[p].sum);

#pragma GCC unroll 2
	for (int pair = 0; pair < pair_count; pair++)
	{
		Shorts held[HELD_COORDINATES];

#pragma GCC unroll 8
		for (size_t v = 0; v < HELD_COORDINATES; v++)
			memcpy(&held[v], panel->coordinates[pair][first + v * 2 * LANES], sizeof(Shorts));
#pragma GCC unroll 8
		for (size_t p = 0; p < LSH_PANEL_PROBES; p++)
		{
			Shorts probe = (Shorts) ((Ints){0} + (int32_t) probes[p].pairs[pair]);

#pragma GCC unroll 8
			for (size_t v = 0; v < HELD_COORDINATES; v++)
				sums[p][v] += multiply_pairs(held[v], probe);
		}
	}

#pragma GCC unroll 8
	for (size_t p = 0; p < LSH_PANEL_PROBES; p++)
#pragma GCC unroll 8
		for (size_t v = 0; v < HELD_COORDINATES; v++)
			memcpy(&dots[p][first + v * 2 * LANES], &sums[p][v], sizeof(Shorts));
}

static TARGET void
score_panel(const LshPanel *panel, const LshProbe probes[LSH_PANEL_PROBES], int pair_count,
			float slack, uint32_t hits[LSH_PANEL_PROBES])
{
	int16_t dots[LSH_PANEL_PROBES][LSH_PANEL_VECTORS];

	for (size_t first = 0; first < LSH_PANEL_VECTORS;
		 first += (size_t) HELD_COORDINATES * 2 * LANES)
		multiply_panel(panel, first, probes, pair_count, dots);

	for (int p = 0; p < LSH_PANEL_PROBES; p++)
	{
		uint32_t reached = 0;

#pragma GCC unroll 8
		for (size_t v = 0; v < LSH_PANEL_VECTORS; v += LANES)
		{
			Floats dot = __builtin_convertvector(widen(&dots[p][v]), Floats);
			Floats needed = (load(panel->floors + v) - probes[p].bias) * load(panel->scales + v);

			reached |= lane_bits(dot + slack >= needed * probes[p].scale) << v;
		}
		hits[p] = reached;
	}
}
