/* Sorting tokens. */
#ifndef LSH_SKETCH_SORT_H
#define LSH_SKETCH_SORT_H

#include <stddef.h>
#include <stdint.h>

/*
 * Writes the distinct tokens to `sorted` in ascending order, and returns their number. `sorted` has
 * room for `count`, which is under 2^32. `tokens` is overwritten. Time is linear for any input.
 */
extern size_t lsh_sort_distinct(uint64_t *tokens, size_t count, uint64_t *sorted);

#endif
