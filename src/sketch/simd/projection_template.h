/*
 * The projection routines, for vectors of any width. No lane's arithmetic depends on the width.
 *
 * The including file defines LANES (a power of two, at most LSH_SIGN_WORDS) and TARGET, and after
 * the #include, transform_lanes(): the stages of the transform that pair lanes of one vector.
 */
#include <string.h>

#include "sketch/simd/projection_routines.h"

#define SIGN_BIT 0x80000000U
#define BITS_OF_ONE 0x3f800000U

/* Vectors that a loop keeps in registers. */
#define HELD 8

typedef float Floats __attribute__((vector_size(LANES * sizeof(float))));
typedef uint32_t Words __attribute__((vector_size(LANES * sizeof(uint32_t))));

static inline TARGET Floats transform_lanes(Floats x);

static inline TARGET Floats
load(const float *from)
{
	Floats x;

	memcpy(&x, from, sizeof(x));
	return x;
}

static inline TARGET void
store(float *to, Floats x)
{
	memcpy(to, &x, sizeof(x));
}

/* Words `first` and up of a random stream. */
static inline TARGET Words
random_words(uint64_t stream, uint32_t first)
{
	static const uint32_t lane_numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
	Words x;

	memcpy(&x, lane_numbers, sizeof(x));
	x = x * 0x9e3779b9U + (first * 0x9e3779b9U + (uint32_t) stream);
	x = (x ^ (x >> 16)) * 0x85ebca6bU;
	x = (x ^ (x >> 13) ^ (uint32_t) (stream >> 32)) * 0xc2b2ae35U;
	return x ^ (x >> 16);
}

/* Sum number 16 * b + w takes its sign from bit 31 - b of word w. */
static TARGET void
add_signed(const uint64_t *streams, const float *weights, int count, float *sums)
{
	Words signs[LSH_PROJECTION_BATCH];

	for (uint32_t word = 0; word < LSH_SIGN_WORDS; word += LANES)
	{
		for (int i = 0; i < count; i++)
			signs[i] = random_words(streams[i], word);

		for (size_t bit = 0; bit < 32; bit += HELD)
		{
			Floats held[HELD] = {0};

			for (int i = 0; i < count; i++)
			{
				Words bits = signs[i];
				uint32_t weight;

				memcpy(&weight, &weights[i], sizeof(weight));
#pragma GCC unroll 8
				for (int j = 0; j < HELD; j++, bits += bits)
					held[j] += (Floats) ((bits & SIGN_BIT) ^ weight);
				signs[i] = bits;
			}
#pragma GCC unroll 8
			for (size_t j = 0; j < HELD; j++)
			{
				float *at = sums + (bit + j) * LSH_SIGN_WORDS + word;

				store(at, load(at) + held[j]);
			}
		}
	}
}

/* The stages run from the least stride up, two at a time where two are left. */
static TARGET void
flip_and_transform(float *values, size_t size, uint64_t stream, uint32_t flip_bits)
{
	size_t stride = LANES;

	for (size_t i = 0; i < size; i += LANES)
	{
		Floats flips = (Floats) ((random_words(stream, i) & flip_bits) | BITS_OF_ONE);

		store(values + i, transform_lanes(load(values + i) * flips));
	}

	for (; 4 * stride <= size; stride *= 4)
		for (float *group = values; group < values + size; group += 4 * stride)
			for (float *at = group; at < group + stride; at += LANES)
			{
				Floats a = load(at);
				Floats b = load(at + stride);
				Floats c = load(at + 2 * stride);
				Floats d = load(at + 3 * stride);

				store(at, (a + b) + (c + d));
				store(at + stride, (a - b) + (c - d));
				store(at + 2 * stride, (a + b) - (c + d));
				store(at + 3 * stride, (a - b) - (c - d));
			}

	if (stride < size)
		for (float *at = values; at < values + stride; at += LANES)
		{
			Floats a = load(at);
			Floats b = load(at + stride);

			store(at, a + b);
			store(at + stride, a - b);
		}
}
