/* Bit sampling (Indyk and Motwani, 1998): a hash of a bit string is its bit at a random place. */
#ifndef LSH_SKETCH_HASH_BIT_SAMPLE_H
#define LSH_SKETCH_HASH_BIT_SAMPLE_H

#include <stdint.h>

/*
 * Writes `count` places in a string of `length`, where 1 <= group <= length <= LSH_MAX_HASHES.
 *
 * The places come in rounds. A round has as many whole groups as the string can fill, and repeats
 * no place. So each group is a uniform sample without replacement, and groups are disjoint or else
 * independent. A smaller `count` gives the start of the same sequence.
 */
extern void lsh_draw_places(int length, int group, uint64_t seed, int count, uint16_t *places);

/*
 * Writes the bits in those places of a packed string, each as 0 or 1. `count` is at most
 * LSH_MAX_HASHES. Indexes store the result: see docs/formats/signature.md.
 */
extern void lsh_sample_bits(const uint8_t *string, int length, int group, uint64_t seed, int count,
							uint32_t *bits);

#endif
