/* A growing array of numbers. */
#include "postgres.h"

#include "index/numbers.h"
#include "sketch/host.h"
#include "sketch/sort.h"

#define FIRST_ROOM 128

void
lsh_numbers_grow(LshNumbers *numbers)
{
	numbers->room = Max(2 * numbers->room, FIRST_ROOM);
	numbers->items = numbers->items == NULL
						 ? lsh_alloc(numbers->room * sizeof(uint64))
						 : lsh_realloc(numbers->items, numbers->room * sizeof(uint64));
}

void
lsh_numbers_sort(LshNumbers *numbers)
{
	uint64 *sorted;

	if (numbers->count < 2)
		return;
	sorted = lsh_alloc(numbers->count * sizeof(uint64));
	numbers->room = numbers->count;
	numbers->count =
		lsh_sort_distinct((uint64_t *) numbers->items, numbers->count, (uint64_t *) sorted);
	lsh_free(numbers->items);
	numbers->items = sorted;
}

bool
lsh_numbers_contain(const LshNumbers *numbers, uint64 number)
{
	Size low = 0;
	Size high = numbers->count;

	while (low < high)
	{
		Size middle = low + (high - low) / 2;

		if (numbers->items[middle] < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low < numbers->count && numbers->items[low] == number;
}

void
lsh_numbers_free(LshNumbers *numbers)
{
	if (numbers->items != NULL)
		lsh_free(numbers->items);
	*numbers = (LshNumbers){0};
}
