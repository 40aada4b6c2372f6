/* A growing array of integers. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "sketch/host.h"
#include "sketch/sort.h"
#include "util/int_array.h"

#define FIRST_ROOM 128

void
lsh_int_array_grow(LshIntArray *array)
{
	array->room = Max(2 * array->room, FIRST_ROOM);
	array->items = array->items == NULL ? lsh_alloc(array->room * sizeof(uint64))
										: lsh_realloc(array->items, array->room * sizeof(uint64));
}

/* The sort of tokens is fastest on numbers that are spread over all 64 bits, so these are spread.
 */
void
lsh_int_array_sort(LshIntArray *array)
{
	uint64 *items = array->items;
	Size count = array->count;
	uint64 least = PG_UINT64_MAX;
	uint64 greatest = 0;
	uint64 *sorted;
	int shift;

	if (count < 2)
		return;
	for (Size i = 0; i < count; i++)
	{
		least = Min(least, items[i]);
		greatest = Max(greatest, items[i]);
	}
	shift = 63 - pg_leftmost_one_pos64((greatest - least) | 1);
	for (Size i = 0; i < count; i++)
		items[i] = (items[i] - least) << shift;

	sorted = lsh_alloc(count * sizeof(uint64));
	*array =
		(LshIntArray){.items = sorted,
					  .count = lsh_sort_distinct((uint64_t *) items, count, (uint64_t *) sorted),
					  .room = count};
	lsh_free(items);
	count = array->count;
	for (Size i = 0; i < count; i++)
		sorted[i] = least + (sorted[i] >> shift);
}

bool
lsh_int_array_contains(const LshIntArray *array, uint64 number)
{
	Size low = 0;
	Size high = array->count;

	while (low < high)
	{
		Size middle = low + (high - low) / 2;

		if (array->items[middle] < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low < array->count && array->items[low] == number;
}

void
lsh_int_array_free(LshIntArray *array)
{
	if (array->items != NULL)
		lsh_free(array->items);
	*array = (LshIntArray){0};
}
