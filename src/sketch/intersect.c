/* Intersection of ascending arrays of tokens. */
#include "sketch/intersect.h"

size_t
lsh_intersect(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count, size_t needed)
{
	size_t common = 0;

	for (size_t i = 0, j = 0; i < a_count && j < b_count;)
	{
		uint64_t x = a[i];
		uint64_t y = b[j];

		common += x == y;
		i += x <= y;
		j += y <= x;
	}
	return common;
}
