/* Intersection of ascending arrays of tokens. */
#include "sketch/simd/intersect_routines.h"

/* From this ratio of sizes on, searching the larger set beats reading it. */
#define GALLOP_RATIO 64
#define SCALAR_GALLOP_RATIO 8

static size_t
lsh_merge_scalar(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count,
				 size_t needed)
{
	size_t common = 0;

	for (size_t i = 0, j = 0; i < a_count && j < b_count;)
	{
		uint64_t x = a[i];
		uint64_t y = b[j];

		common += x == y;
		i += x <= y;
		j += y <= x;
		if (common + a_count - i < needed || common + b_count - j < needed)
			break;
	}
	return common;
}

/*
 * The last of `count` tokens that is at most `token`, or else the first. The search is fastest if
 * that lies about `step` places on.
 */
static const uint64_t *
gallop(const uint64_t *tokens, size_t count, size_t step, uint64_t token)
{
	for (; step < count && tokens[step] <= token; step *= 2)
	{
		tokens += step;
		count -= step;
	}
	for (count = step < count ? step : count; count > 1; count -= count / 2)
		tokens = tokens[count / 2] <= token ? tokens + count / 2 : tokens;
	return tokens;
}

/* Counts the common tokens by looking up each of a small set's in a large one. */
static size_t
search_each(const uint64_t *few, size_t few_count, const uint64_t *many, size_t many_count,
			size_t needed)
{
	const uint64_t *end = many + many_count;
	size_t step = many_count / few_count * 2;
	size_t common = 0;

	for (size_t i = 0; i < few_count && common + few_count - i >= needed; i++)
	{
		many = gallop(many, end - many, step, few[i]);
		common += *many == few[i];
	}
	return common;
}

size_t
lsh_intersect(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count, size_t needed)
{
	static LshMerge *const merges[LSH_ISA_COUNT] = LSH_BY_ISA(lsh_merge);
	size_t ratio = lsh_isa == LSH_ISA_SCALAR ? SCALAR_GALLOP_RATIO : GALLOP_RATIO;

	if (a_count == 0 || b_count == 0 || a_count < needed || b_count < needed)
		return 0;
	if (b_count >= a_count * ratio)
		return search_each(a, a_count, b, b_count, needed);
	if (a_count >= b_count * ratio)
		return search_each(b, b_count, a, a_count, needed);
	return merges[lsh_isa](a, a_count, b, b_count, needed);
}
