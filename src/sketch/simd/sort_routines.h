/* What the sort of tokens leaves to one instruction set. */
#ifndef LSH_SKETCH_SIMD_SORT_ROUTINES_H
#define LSH_SKETCH_SIMD_SORT_ROUTINES_H

#include <stddef.h>
#include <stdint.h>

#include "sketch/simd/dispatch.h"

/* More tokens than this are split first, so that each part is sorted in the cache. */
#define LSH_SORT_MANY 8192

/*
 * As lsh_sort_distinct(), for 1 to LSH_SORT_MANY tokens that agree in their first `common_bits`.
 * Gives up, and returns 0, if their other bits are far from uniform.
 */
extern size_t lsh_sort_uniform_avx512(const uint64_t *tokens, size_t count, int common_bits,
									  uint64_t *sorted);

#endif
