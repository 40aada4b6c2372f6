/* Intersection of sets held as ascending arrays of distinct tokens. */
#ifndef LSH_SKETCH_INTERSECT_H
#define LSH_SKETCH_INTERSECT_H

#include <stddef.h>
#include <stdint.h>

/*
 * The number of tokens in both. It may give up once that is sure to be under `needed`, and then
 * returns some number under `needed`; pass 0 for the count in any case.
 */
extern size_t lsh_intersect(const uint64_t *a, size_t a_count, const uint64_t *b, size_t b_count,
							size_t needed);

#endif
