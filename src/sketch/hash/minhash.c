/*
 * The three methods of minwise hashing. docs/formats/signature.md defines their output.
 *
 * All start by hashing each token once, which gives it a bin and an odd rank. One permutation
 * hashing fills each bin with the least rank of its tokens, less one. A bin can instead be filled
 * from all tokens, by a permutation of its own that multiplies ranks by an odd number. The first
 * value is even and the second odd, so the two never agree by accident.
 */
#include <string.h>

#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "sketch/simd/minhash_routines.h"

/* Tokens permuted at a time. */
#define BLOCK 1024

/* Up to this many bins, the working arrays are on the stack. */
#define STACK_BINS 2048

/* Finding an empty bin costs about as much as permuting this many tokens for one bin. */
#define SPARSE 16

#define ROTATION_OFFSET ((uint32_t) (LSH_GOLDEN >> 32))

typedef struct Permutation
{
	const LshMinhashRoutines *routines;
	const uint64_t *tokens;
	size_t count;
	uint64_t key;
	int bin_count;
	size_t loaded; /* the first token of the block below, or SIZE_MAX */
	uint32_t bins[BLOCK];
	uint32_t ranks[BLOCK + LSH_LANE_SLACK];
} Permutation;

static const LshMinhashRoutines *const routines[LSH_ISA_COUNT] = LSH_BY_ISA(&lsh_minhash);

/* Permutes the block that starts at token `first`, unless it is at hand. Returns its length. */
static int
load_block(Permutation *permutation, size_t first)
{
	size_t left = permutation->count - first;
	int length = left < BLOCK ? (int) left : BLOCK;

	if (first > 0)
		lsh_poll();
	if (permutation->loaded != first)
		permutation->routines->permute(permutation->tokens + first, length, permutation->key,
									   permutation->bin_count, permutation->bins,
									   permutation->ranks);
	permutation->loaded = first;
	return length;
}

/* Lowers the minimum of a token's bin to the token's rank. */
static inline void
offer(const Permutation *permutation, uint32_t token, uint32_t *minima)
{
	uint32_t *least = &minima[permutation->bins[token]];
	uint32_t rank = permutation->ranks[token] - 1;

	*least = rank < *least ? rank : *least;
}

/* The number of tokens that fill all these bins in about 49 tries of 50. */
static size_t
enough_tokens(int bins)
{
	return (size_t) bins * (4 + (32 - __builtin_clz(bins)) * 2 / 3);
}

/*
 * Fills bins from the tokens of lowest rank alone, about enough_tokens() of them. Returns whether
 * they reach every bin, in which case no other token can be a minimum.
 */
static bool
fill_from_lowest(Permutation *permutation, uint32_t *minima)
{
	uint32_t cutoff =
		(uint64_t) UINT32_MAX * enough_tokens(permutation->bin_count) / permutation->count;
	uint32_t lowest[BLOCK + LSH_LANE_SLACK];

	for (size_t first = 0; first < permutation->count; first += BLOCK)
	{
		int length = load_block(permutation, first);
		int found =
			permutation->routines->find_between(permutation->ranks, length, 0, cutoff, lowest);

		for (int i = 0; i < found; i++)
			offer(permutation, lowest[i], minima);
	}
	for (int bin = 0; bin < permutation->bin_count; bin++)
		if (minima[bin] == LSH_EMPTY_BIN)
			return false;
	return true;
}

/* One permutation hashing: the least rank in each bin. */
static void
fill_bins(Permutation *permutation, uint32_t *minima)
{
	bool long_set = permutation->count >= 2 * enough_tokens(permutation->bin_count);

	if (long_set && fill_from_lowest(permutation, minima))
		return;
	for (size_t first = 0; first < permutation->count; first += BLOCK)
	{
		int length = load_block(permutation, first);

		for (int i = 0; i < length; i++)
			offer(permutation, i, minima);
	}
}

/*
 * Writes to `own` the minimum of each listed bin's own permutation. Both arrays have LSH_LANE_SLACK
 * elements after the first `count`.
 */
static void
own_minima(Permutation *permutation, uint32_t salt, const uint32_t *bins, int count, uint32_t *own)
{
	memset(own, 0xff, (count + LSH_LANE_SLACK) * sizeof(uint32_t));
	for (size_t first = 0; first < permutation->count; first += BLOCK)
	{
		int length = load_block(permutation, first);

		permutation->routines->lower(permutation->ranks, length, salt, bins, count, own);
	}
}

/* The list 0, 1, 2 and so on. */
static const uint32_t *
all_bins(void)
{
	static uint32_t bins[LSH_MAX_HASHES + LSH_LANE_SLACK];

	if (bins[1] == 0)
		for (uint32_t bin = 0; bin < LSH_MAX_HASHES + LSH_LANE_SLACK; bin++)
			bins[bin] = bin;
	return bins;
}

/*
 * Where most bins are empty, it is faster to fill all of them as if they were, and then the few
 * that are not. The tokens are one block.
 */
static void
fill_sparse_bins(Permutation *permutation, uint32_t salt, int wanted, uint32_t *minima)
{
	own_minima(permutation, salt, all_bins(), wanted, minima);
	for (size_t i = 0; i < permutation->count; i++)
		minima[permutation->bins[i]] = LSH_EMPTY_BIN;
	for (size_t i = 0; i < permutation->count; i++)
		offer(permutation, i, minima);
}

/* Gives each empty one of the first `wanted` bins the minimum of its own permutation. */
static void
fill_empty_bins(Permutation *permutation, uint32_t salt, int wanted, uint32_t *minima,
				uint32_t *empty, uint32_t *own)
{
	int count =
		permutation->routines->find_between(minima, wanted, LSH_EMPTY_BIN, LSH_EMPTY_BIN, empty);

	if (count == 0)
		return;
	memset(empty + count, 0, LSH_LANE_SLACK * sizeof(uint32_t));
	own_minima(permutation, salt, empty, count, own);
	for (int i = 0; i < count; i++)
		minima[empty[i]] = own[i];
}

void
lsh_densify_by_rotation(uint32_t *minima, int count, uint32_t offset)
{
	int first = 0;
	uint32_t right;

	while (minima[first] == LSH_EMPTY_BIN)
		first++;
	right = minima[first] + (uint32_t) first * offset;
	for (int bin = count - 1; bin >= 0; bin--)
	{
		right = minima[bin] == LSH_EMPTY_BIN ? right + offset : minima[bin];
		minima[bin] = right;
	}
}

void
lsh_minhash(const uint64_t *tokens, size_t count, LshMinhashMethod method, uint64_t seed,
			int hashes, int wanted, uint32_t *out)
{
	uint32_t stack[3 * (STACK_BINS + LSH_LANE_SLACK)];
	size_t stride = (size_t) hashes + LSH_LANE_SLACK;
	uint32_t *minima = hashes <= STACK_BINS ? stack : lsh_alloc(3 * stride * sizeof(uint32_t));
	uint32_t salt = (uint32_t) lsh_random64(seed, 1);
	Permutation permutation;

	permutation.routines = routines[lsh_isa];
	permutation.tokens = tokens;
	permutation.count = count;
	permutation.key = lsh_random64(seed, 0);
	permutation.bin_count = hashes;
	permutation.loaded = SIZE_MAX;

	if (method == LSH_MINHASH_CLASSIC)
		own_minima(&permutation, salt, all_bins(), wanted, minima);
	else if (method == LSH_MINHASH_FAST && count <= BLOCK &&
			 count * count <= (size_t) hashes * SPARSE)
		fill_sparse_bins(&permutation, salt, wanted, minima);
	else
	{
		memset(minima, 0xff, stride * sizeof(uint32_t));
		fill_bins(&permutation, minima);
		if (method == LSH_MINHASH_ROTATION)
			lsh_densify_by_rotation(minima, hashes, ROTATION_OFFSET);
		else
			fill_empty_bins(&permutation, salt, wanted, minima, minima + stride,
							minima + 2 * stride);
	}
	permutation.routines->finish(minima, wanted, out);
	if (minima != stack)
		lsh_free(minima);
}
