/* Sorting tokens. */
#include "sketch/sort.h"

#include <stdlib.h>

static int
compare(const void *a, const void *b)
{
	return (*(const uint64_t *) a > *(const uint64_t *) b) -
		   (*(const uint64_t *) a < *(const uint64_t *) b);
}

size_t
lsh_sort_distinct(uint64_t *tokens, size_t count, uint64_t *sorted)
{
	size_t kept = 0;

	qsort(tokens, count, sizeof(uint64_t), compare);
	for (size_t i = 0; i < count; i++)
		if (i == 0 || tokens[i] != tokens[i - 1])
			sorted[kept++] = tokens[i];
	return kept;
}
