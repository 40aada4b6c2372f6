/* Integer mixing. Its output is part of every stored format. */
#ifndef LSH_SKETCH_HASH_MIX_H
#define LSH_SKETCH_HASH_MIX_H

#include <stdint.h>

/* 2^64 divided by the golden ratio. */
#define LSH_GOLDEN UINT64_C(0x9e3779b97f4a7c15)

/* SplitMix64's finalizer in three steps, each of a uint64_t or a vector of them. */
#define LSH_MIX64_FIRST(x) (((x) ^ (x) >> 30) * UINT64_C(0xbf58476d1ce4e5b9))
#define LSH_MIX64_SECOND(x) (((x) ^ (x) >> 27) * UINT64_C(0x94d049bb133111eb))
#define LSH_MIX64_THIRD(x) ((x) ^ (x) >> 31)

/* A bijection in which every input bit reaches every output bit. */
static inline uint64_t
lsh_mix64(uint64_t x)
{
	x = LSH_MIX64_FIRST(x);
	x = LSH_MIX64_SECOND(x);
	return LSH_MIX64_THIRD(x);
}

/* The n-th number of the random stream that a seed names. */
static inline uint64_t
lsh_random64(uint64_t seed, uint64_t n)
{
	return lsh_mix64(lsh_mix64(seed + LSH_GOLDEN) + (n + 1) * LSH_GOLDEN);
}

#endif
