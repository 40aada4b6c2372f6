/* lsh_sort_distinct() against qsort(), on uniform tokens and on ones that are not. */
#include <stdlib.h>
#include <string.h>

#include "sketch/sort.h"
#include "unit.h"

typedef enum Pattern
{
	UNIFORM,
	REPEATED,
	EQUAL,
	SMALL,
	DESCENDING,
	EVERY_SCALE,
	SPARSE_BITS,
	CLUSTERED,
	PATTERN_COUNT
} Pattern;

static const char *const pattern_names[PATTERN_COUNT] = {
	"uniform",    "repeated",       "equal",       "small",
	"descending", "of every scale", "of few bits", "in clusters"};

static uint64_t
next_token(Pattern pattern, const uint64_t *earlier, size_t i)
{
	uint64_t random = unit_random();

	switch (pattern)
	{
		case REPEATED:
			return i > 0 && random % 4 != 0 ? earlier[unit_random() % i] : random;
		case EQUAL:
			return UINT64_MAX;
		case SMALL:
			return random % 300;
		case DESCENDING:
			return UINT64_MAX - i;
		case EVERY_SCALE:
			return random >> (unit_random() % 64);
		case SPARSE_BITS:
			return random & UINT64_C(0x8040201008040201);
		case CLUSTERED:
			return i > 0 && random % 3 == 0 ? earlier[unit_random() % i] ^ random >> 62 : random;
		default:
			return random;
	}
}

static int
compare_tokens(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *) a;
	uint64_t right = *(const uint64_t *) b;

	return (left > right) - (left < right);
}

static bool
sorts(Pattern pattern, size_t count)
{
	size_t bytes = (count > 0 ? count : 1) * sizeof(uint64_t);
	uint64_t *tokens = malloc(bytes);
	uint64_t *expected = malloc(bytes);
	uint64_t *sorted = malloc(bytes);
	size_t distinct = 0;
	bool right;

	for (size_t i = 0; i < count; i++)
		expected[i] = tokens[i] = next_token(pattern, tokens, i);
	qsort(expected, count, sizeof(uint64_t), compare_tokens);
	for (size_t i = 0; i < count; i++)
		if (i == 0 || expected[i] != expected[distinct - 1])
			expected[distinct++] = expected[i];

	right = lsh_sort_distinct(tokens, count, sorted) == distinct &&
			memcmp(sorted, expected, distinct * sizeof(uint64_t)) == 0;
	free(tokens);
	free(expected);
	free(sorted);
	return right;
}

int
main(void)
{
	static const size_t large[] = {1024, 1025, 8191, 8192, 8193, 70000};

	FOR_EACH_ISA
	{
		for (int pattern = 0; pattern < PATTERN_COUNT; pattern++)
		{
			bool right = true;

			for (size_t count = 0; count <= 200; count++)
				right &= sorts(pattern, count);
			for (size_t i = 0; i < sizeof(large) / sizeof(large[0]); i++)
				right &= sorts(pattern, large[i]);
			unit_check(right, "%s: tokens that are %s", lsh_isa_name(lsh_isa),
					   pattern_names[pattern]);
		}
	}
	return unit_finish();
}
