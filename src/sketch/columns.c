/* Codes in columns: their layout, dispatch and portable code. */
#include <string.h>

#include "sketch/packed.h"
#include "sketch/simd/columns_routines.h"

_Static_assert(2 * LSH_STEP_WORDS * LSH_GREATEST_GAP * LSH_GREATEST_GAP <= INT16_MAX,
			   "the squares of a step overflow half of a lane");

void
lsh_columns_put(const LshColumns *columns, int place, const uint8_t *code)
{
	for (int step = 0; step < columns->steps; step++)
	{
		uint32_t *words = lsh_column_words(columns, step, place);

#pragma GCC unroll 8
		for (size_t word = 0; word < LSH_STEP_WORDS; word++, code += sizeof(uint32_t))
			memcpy(words + word * LSH_BLOCK_CODES, code, sizeof(uint32_t));
	}
}

static inline void
get_step(const LshColumns *columns, int step, int place, uint8_t *code)
{
	const uint32_t *words = lsh_column_words(columns, step, place);

#pragma GCC unroll 8
	for (size_t word = 0; word < LSH_STEP_WORDS; word++, code += sizeof(uint32_t))
		memcpy(code, words + word * LSH_BLOCK_CODES, sizeof(uint32_t));
}

void
lsh_columns_get(const LshColumns *columns, int place, uint8_t *code)
{
	for (int step = 0; step < columns->steps; step++, code += LSH_COLUMN_BYTES)
		get_step(columns, step, place, code);
}

static inline int32_t
bias_of(const uint8_t *step)
{
	int32_t bias;

	memcpy(&bias, step + LSH_BIASED_BITS / 8, sizeof(bias));
	return bias;
}

static inline int32_t
step_distance(const uint8_t *a, const uint8_t *b, LshMetric metric)
{
	int32_t distance = 0;
	uint32_t differing = 0;

	if (metric == LSH_METRIC_BIASED)
		return (int32_t) lsh_mismatches(a, b, LSH_BIASED_BITS / 8, 1) * LSH_BIASED_UNIT +
			   bias_of(a) + bias_of(b);
	if (metric == LSH_METRIC_SQUARES)
	{
		for (int i = 0; i < LSH_COLUMN_BYTES; i++)
		{
			uint8_t up = a[i] - b[i];
			uint8_t down = b[i] - a[i];
			uint8_t gap = up < down ? up : down;

			gap = gap < LSH_GREATEST_GAP ? gap : LSH_GREATEST_GAP;
			distance += gap * gap;
		}
		return distance;
	}
	for (size_t word = 0; word < LSH_STEP_WORDS; word++)
	{
		uint32_t x;
		uint32_t y;

		memcpy(&x, a + word * sizeof(x), sizeof(x));
		memcpy(&y, b + word * sizeof(y), sizeof(y));
		differing |= x ^ y;
		if (((word + 1) & (metric - 1)) == 0)
		{
			distance += __builtin_popcount(differing);
			differing = 0;
		}
	}
	return distance;
}

int
lsh_steps_within(const uint8_t *a, const uint8_t *b, int steps, LshMetric metric,
				 const uint32_t *limits)
{
	int64_t distance = 0;

	for (int step = 0; step < steps; step++, a += LSH_COLUMN_BYTES, b += LSH_COLUMN_BYTES)
	{
		distance += step_distance(a, b, metric);
		if (distance > limits[step])
			return step;
	}
	return steps;
}

static bool
stays_within(const LshColumns *columns, int place, const uint8_t *query, LshMetric metric,
			 const uint32_t *limits)
{
	int64_t distance = 0;

	for (int step = 0; step < columns->steps; step++, query += LSH_COLUMN_BYTES)
	{
		uint8_t held[LSH_COLUMN_BYTES];

		get_step(columns, step, place, held);
		distance += step_distance(query, held, metric);
		if (distance > limits[step])
			return false;
	}
	return true;
}

int
lsh_scan_columns(const LshColumns *columns, int first, int count, const uint8_t *query,
				 LshMetric metric, const uint32_t *limits, uint16_t *hits)
{
	int found = 0;

#ifdef LSH_HAVE_X86
	if (lsh_isa == LSH_ISA_AVX512 && __builtin_cpu_supports("avx512vnni") &&
		__builtin_cpu_supports("avx512vpopcntdq"))
		return lsh_scan_columns_avx512(columns, first, count, query, metric, limits, hits);
	if (lsh_isa >= LSH_ISA_AVX2)
		return lsh_scan_columns_avx2(columns, first, count, query, metric, limits, hits);
#endif
#ifdef LSH_HAVE_NEON
	if (lsh_isa == LSH_ISA_NEON)
		return lsh_scan_columns_neon(columns, first, count, query, metric, limits, hits);
#endif
	for (int i = 0; i < count; i++)
		if (stays_within(columns, first + i, query, metric, limits))
			hits[found++] = (uint16_t) i;
	return found;
}

/*
 * The order of the fields does not matter. So word p of a group takes bit p of every field of the
 * group's first word, beside it that of the second word, and so on.
 */
void
lsh_make_planes(uint8_t *code, int steps, int bits)
{
	uint32_t lowest = UINT32_MAX / ((1U << bits) - 1);
	size_t group_bytes = bits * sizeof(uint32_t);

	for (size_t at = 0; bits > 1 && at < (size_t) steps * LSH_COLUMN_BYTES; at += group_bytes)
	{
		uint32_t words[LSH_METRIC_PLANES_4];
		uint32_t planes[LSH_METRIC_PLANES_4] = {0};

		memcpy(words, code + at, group_bytes);
		for (int plane = 0; plane < bits; plane++)
			for (int word = 0; word < bits; word++)
				planes[plane] |= (words[word] >> plane & lowest) << word;
		memcpy(code + at, planes, group_bytes);
	}
}
