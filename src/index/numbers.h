/* A growing array of numbers: heap pointers or ordinals. It starts as {0}. */
#ifndef LSH_INDEX_NUMBERS_H
#define LSH_INDEX_NUMBERS_H

typedef struct LshNumbers
{
	uint64 *items;
	Size count;
	Size room;
} LshNumbers;

extern void lsh_numbers_grow(LshNumbers *numbers);

static inline void
lsh_numbers_add(LshNumbers *numbers, uint64 number)
{
	if (unlikely(numbers->count == numbers->room))
		lsh_numbers_grow(numbers);
	numbers->items[numbers->count++] = number;
}

/* Sorts them, and drops repeats. */
extern void lsh_numbers_sort(LshNumbers *numbers);

/* Of sorted numbers. */
extern bool lsh_numbers_contain(const LshNumbers *numbers, uint64 number);

extern void lsh_numbers_free(LshNumbers *numbers);

#endif
