/* Minwise hashing in plain C: the definition that the vector routines follow. */
#include "sketch/hash/mix.h"
#include "sketch/simd/minhash_routines.h"

static void
permute(const uint64_t *tokens, int count, uint64_t key, uint32_t bin_count, uint32_t *bins,
		uint32_t *ranks)
{
	for (int i = 0; i < count; i++)
	{
		uint64_t mixed = lsh_mix64(tokens[i] ^ key);

		bins[i] = (uint32_t) ((mixed >> 32) * bin_count >> 32);
		ranks[i] = (uint32_t) mixed | 1;
	}
}

static int
find_between(const uint32_t *values, int count, uint32_t low, uint32_t high, uint32_t *positions)
{
	int found = 0;

	for (int i = 0; i < count; i++)
	{
		positions[found] = i;
		found += values[i] - low <= high - low;
	}
	return found;
}

static void
lower(const uint32_t *ranks, int rank_count, uint32_t salt, const uint32_t *bins, int count,
	  uint32_t *minima)
{
	for (int i = 0; i < count; i++)
	{
		uint32_t multiplier = bins[i] + salt;
		uint32_t least = minima[i];

		LSH_MIX32(multiplier);
		multiplier |= 1;
		for (int r = 0; r < rank_count; r++)
		{
			uint32_t product = ranks[r] * multiplier;

			least = product < least ? product : least;
		}
		minima[i] = least;
	}
}

static void
finish(const uint32_t *minima, int count, uint32_t *out)
{
	for (int i = 0; i < count; i++)
	{
		uint32_t hash = minima[i];

		LSH_MIX32(hash);
		out[i] = hash;
	}
}

const LshMinhashRoutines lsh_minhash_scalar = {permute, find_between, lower, finish};
