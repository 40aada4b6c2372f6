/* Minwise hashing of a set of tokens. */
#ifndef LSH_SKETCH_HASH_MINHASH_H
#define LSH_SKETCH_HASH_MINHASH_H

#include <stddef.h>
#include <stdint.h>

#define LSH_MAX_HASHES 8192

/* Stored in signatures. */
typedef enum LshMinhashMethod
{
	LSH_MINHASH_FAST = 0,
	LSH_MINHASH_ROTATION = 1,
	LSH_MINHASH_CLASSIC = 2
} LshMinhashMethod;

/*
 * Writes the first `wanted` of a set's `hashes` minwise hashes; a smaller `wanted` only saves work.
 * Each is mixed so that any of its bits serve as a b-bit hash. `count` is at least 1, and neither
 * the tokens' order nor a repeat changes the result.
 */
extern void lsh_minhash(const uint64_t *tokens, size_t count, LshMinhashMethod method,
						uint64_t seed, int hashes, int wanted, uint32_t *out);

#endif
