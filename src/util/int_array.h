/* A growing array of integers, such as heap pointers or ordinals. It starts as {0}. */
#ifndef LSH_UTIL_INT_ARRAY_H
#define LSH_UTIL_INT_ARRAY_H

typedef struct LshIntArray
{
	uint64 *items;
	Size count;
	Size room;
} LshIntArray;

extern void lsh_int_array_grow(LshIntArray *array);

static inline void
lsh_int_array_add(LshIntArray *array, uint64 number)
{
	if (unlikely(array->count == array->room))
		lsh_int_array_grow(array);
	array->items[array->count++] = number;
}

/* Sorts the array, and drops repeats. */
extern void lsh_int_array_sort(LshIntArray *array);

/* The array must be sorted. */
extern bool lsh_int_array_contains(const LshIntArray *array, uint64 number);

extern void lsh_int_array_free(LshIntArray *array);

#endif
