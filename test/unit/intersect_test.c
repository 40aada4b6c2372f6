/* lsh_intersect on sets with a planted overlap. */
#include <stdlib.h>

#include "sketch/host.h"
#include "sketch/intersect.h"
#include "unit.h"

/* Deals ascending tokens, which cross 2^63, to one set or both; then checks each kind of call. */
static bool
counts_planted(size_t a_only, size_t b_only, size_t common)
{
	size_t a_count = a_only + common;
	size_t b_count = b_only + common;
	size_t left = a_only + b_only + common;
	size_t needs[] = {0, 1, common / 2, common, common + 1, 2 * common + 7, SIZE_MAX};
	uint64_t *a = lsh_alloc(a_count * sizeof(uint64_t));
	uint64_t *b = lsh_alloc(b_count * sizeof(uint64_t));
	uint64_t gap = unit_random() % 4 == 0 ? 2 : UINT64_MAX / (left + 1);
	uint64_t token = 0;
	bool passed = true;

	for (size_t i = 0, j = 0; left > 0; left--, token += 1 + unit_random() % gap)
	{
		size_t pick = unit_random() % left;
		bool in_a = pick >= b_only;
		bool in_b = pick < b_only || pick >= a_only + b_only;

		if (in_a)
			a[i++] = token;
		if (in_b)
			b[j++] = token;
		a_only -= !in_b;
		b_only -= !in_a;
	}
	for (size_t n = 0; n < sizeof(needs) / sizeof(*needs); n++)
	{
		size_t one_way = lsh_intersect(a, a_count, b, b_count, needs[n]);
		size_t other_way = lsh_intersect(b, b_count, a, a_count, needs[n]);

		if (common >= needs[n])
			passed &= one_way == common && other_way == common;
		else
			passed &= one_way < needs[n] && other_way < needs[n];
	}
	lsh_free(a);
	lsh_free(b);
	return passed;
}

static void
check_sizes(const char *name, int rounds, size_t a_only, size_t b_only, size_t common)
{
	bool passed = true;

	for (int round = 0; round < rounds; round++)
	{
		size_t a = unit_random() % (a_only + 1);
		size_t b = unit_random() % (b_only + 1);

		passed &= counts_planted(a, b, unit_random() % (common + 1));
	}
	unit_check(passed, "%s: %s", lsh_isa_name(lsh_isa), name);
}

int
main(void)
{
	FOR_EACH_ISA
	{
		check_sizes("tiny and empty sets", 2000, 4, 4, 4);
		check_sizes("short sets", 2000, 20, 20, 20);
		check_sizes("equal sets", 100, 0, 0, 300);
		check_sizes("disjoint sets", 100, 300, 300, 0);
		check_sizes("one within the other", 100, 0, 300, 300);
		check_sizes("near-duplicates", 100, 30, 30, 2000);
		check_sizes("long sets", 3, 100000, 100000, 100000);
		check_sizes("very uneven sets", 100, 10, 10000, 10);
	}
	return unit_finish();
}
