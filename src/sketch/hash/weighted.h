/* Consistent weighted sampling: minwise hashes of a non-negative vector. */
#ifndef LSH_SKETCH_HASH_WEIGHTED_H
#define LSH_SKETCH_HASH_WEIGHTED_H

#include "sketch/hash/weights.h"

extern double lsh_weights_sum(const LshWeights *input);

/*
 * Both write `hashes` independent hashes, each of which agrees in two vectors with the chance
 * sum(min) / sum(max), and is mixed so that any of its bits serve as a b-bit hash.
 */

/* In O(count + hashes log hashes). */
extern void lsh_weighted_fast(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out);

/* Ioffe's sampling, in O(count * hashes). */
extern void lsh_weighted_classic(const LshWeights *input, uint64_t seed, int hashes, uint32_t *out);

#endif
