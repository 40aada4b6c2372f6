/* A growing array of numbers: heap pointers or ordinals. It starts as {0}. */
#ifndef LSH_UTIL_INT_ARRAY_H
#define LSH_UTIL_INT_ARRAY_H

typedef struct LshIntArray
{
	uint64 *items;
	Size count;
	Size room;
} LshIntArray;

extern void lsh_int_array_grow(LshIntArray *numbers);

static inline void
lsh_int_array_add(LshIntArray *numbers, uint64 number)
{
	if (unlikely(numbers->count == numbers->room))
		lsh_int_array_grow(numbers);
	numbers->items[numbers->count++] = number;
}

/* Sorts them, and drops repeats. */
extern void lsh_int_array_sort(LshIntArray *numbers);

/* Of sorted numbers. */
extern bool lsh_int_array_contains(const LshIntArray *numbers, uint64 number);

extern void lsh_int_array_free(LshIntArray *numbers);

#endif
