/*
 * The arithmetic of sketch/dense/, for vectors of any width. A sum is kept in SUMS parts, of which
 * part j takes terms j, j + SUMS and so on. So its rounding does not depend on the width.
 *
 * The including file defines LANES (a power of two, at most 16) and TARGET.
 */
#include <string.h>

#include "sketch/simd/dense_routines.h"
#include "sketch/simd/dispatch.h"

#define SUMS 32
#define PARTS (SUMS / LANES)
#define WORDS LSH_DENSE_BLOCK_WORDS

typedef float Floats __attribute__((vector_size(LANES * sizeof(float))));
typedef int32_t Integers __attribute__((vector_size(LANES * sizeof(int32_t))));
typedef uint32_t Words __attribute__((vector_size(LANES * sizeof(uint32_t))));
typedef uint8_t LowBytes __attribute__((vector_size(LANES)));

LSH_INLINE TARGET Floats
load(const float *from)
{
	Floats x;

	memcpy(&x, from, sizeof(x));
	return x;
}

LSH_INLINE TARGET void
store(float *to, Floats x)
{
	memcpy(to, &x, sizeof(x));
}

/* Adds the upper half of the parts to the lower, until one is left. */
LSH_INLINE TARGET float
total(Floats parts[PARTS])
{
	float lanes[LANES];

#pragma GCC unroll 8
	for (int half = PARTS / 2; half > 0; half /= 2)
#pragma GCC unroll 16
		for (int j = 0; j < half; j++)
			parts[j] += parts[j + half];
	store(lanes, parts[0]);
#pragma GCC unroll 8
	for (int half = LANES / 2; half > 0; half /= 2)
#pragma GCC unroll 8
		for (int j = 0; j < half; j++)
			lanes[j] += lanes[j + half];
	return lanes[0];
}

static TARGET float
dot(const float *a, const float *b, size_t count)
{
	Floats parts[PARTS] = {0};

	for (size_t i = 0; i < count; i += SUMS)
#pragma GCC unroll 8
		for (size_t j = 0; j < PARTS; j++)
			parts[j] += load(a + i + j * LANES) * load(b + i + j * LANES);
	return total(parts);
}

static TARGET float
squared_distance(const float *a, const float *b, size_t count)
{
	Floats parts[PARTS] = {0};

	for (size_t i = 0; i < count; i += SUMS)
#pragma GCC unroll 8
		for (size_t j = 0; j < PARTS; j++)
		{
			Floats apart = load(a + i + j * LANES) - load(b + i + j * LANES);

			parts[j] += apart * apart;
		}
	return total(parts);
}

static TARGET void
subtract(const float *a, const float *b, size_t count, float *difference)
{
	for (size_t i = 0; i < count; i += LANES)
		store(difference + i, load(a + i) - load(b + i));
}

static TARGET void
pack_signs(const float *values, size_t count, uint8_t *signs, float *code)
{
	for (size_t block = 0; block < count; block += LSH_DENSE_BLOCK)
		for (size_t word = 0; word < WORDS; word += LANES)
		{
			Integers bits = {0};
			LowBytes bytes;

#pragma GCC unroll 8
			for (size_t k = 0; k < 8; k++)
			{
				size_t at = block + k * WORDS + word;
				Integers set = load(values + at) >= 0;

				bits |= set & (1 << k);
				store(code + at, __builtin_convertvector((set & 2) - 1, Floats));
			}
			bytes = __builtin_convertvector(bits, LowBytes);
			memcpy(signs + block / 8 + word, &bytes, sizeof(bytes));
		}
}

LSH_INLINE TARGET Floats
level_value(Integers level)
{
	return __builtin_convertvector(level + level - LSH_DENSE_TOP_LEVEL, Floats);
}

static TARGET void
pack_levels(const float *values, size_t count, float per_step, uint8_t *levels, float *code)
{
	const float middle = (LSH_DENSE_TOP_LEVEL + 1) * 0.5F;

	for (size_t block = 0; block < count; block += LSH_DENSE_BLOCK)
		for (size_t word = 0; word < WORDS; word += LANES)
		{
			Words nibbles = {0};

#pragma GCC unroll 8
			for (size_t k = 0; k < 8; k++)
			{
				size_t at = block + k * WORDS + word;
				Integers level =
					__builtin_convertvector(load(values + at) * per_step + middle, Integers);

				level =
					((level & (level > 0)) | (level > LSH_DENSE_TOP_LEVEL)) & LSH_DENSE_TOP_LEVEL;
				nibbles |= (Words) level << (4 * k);
				store(code + at, level_value(level));
			}
			memcpy(levels + block / 2 + word * sizeof(uint32_t), &nibbles, sizeof(nibbles));
		}
}

static TARGET float
dot_levels(const float *values, size_t count, const uint8_t *levels)
{
	Floats parts[PARTS] = {0};

	for (size_t block = 0; block < count; block += LSH_DENSE_BLOCK)
#pragma GCC unroll 4
		for (size_t word = 0; word < WORDS; word += LANES)
		{
			Words nibbles;

			memcpy(&nibbles, levels + block / 2 + word * sizeof(uint32_t), sizeof(nibbles));
#pragma GCC unroll 8
			for (size_t k = 0; k < 8; k++)
				parts[(k * WORDS + word) % SUMS / LANES] +=
					load(values + block + k * WORDS + word) *
					level_value((Integers) (nibbles >> (4 * k) & LSH_DENSE_TOP_LEVEL));
		}
	return total(parts);
}

#define DENSE_ROUTINES                                                                             \
	{                                                                                              \
		dot, squared_distance, subtract, pack_signs, pack_levels, dot_levels, sum_signs            \
	}
