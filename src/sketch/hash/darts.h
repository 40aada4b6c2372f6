/* The streams of darts behind lsh_weighted_fast(), shared by its portable and vector code. */
#ifndef LSH_SKETCH_HASH_DARTS_H
#define LSH_SKETCH_HASH_DARTS_H

#include <string.h>

#include "sketch/hash/mix.h"
#include "sketch/hash/weighted.h"

/* Strips drawn for a weight. Those below them hold at most 2^(1 - LSH_STRIPS) of it. */
#define LSH_STRIPS 16

/* From one strip's counter to that of the strip above. */
#define LSH_STRIP_STRIDE (LSH_GOLDEN << 32)

/* Makes the number of every strip positive. */
#define LSH_STRIP_BIAS 2048

/* A first dart whose uniform number is this much over a strip's area lies outside it. */
#define LSH_DART_SCREEN 1.001

#define LSH_MANTISSA_BITS 52
#define LSH_MANTISSA_MASK ((UINT64_C(1) << LSH_MANTISSA_BITS) - 1)
#define LSH_SQRT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
#define LSH_LN2 0x1.62e42fefa39efp-1

/* Ranks are in units of 2^-input->exponent, which changes none of their mantissas. */
typedef struct LshDartboard
{
	const LshWeights *input;
	uint64_t seed;
	int hashes;
	double limit;  /* darts of this rank or more are not drawn */
	double *ranks; /* for each hash, the least rank of a hit so far */
} LshDartboard;

/* The darts of one strip that are yet to be drawn. */
typedef struct LshStrip
{
	uint64_t counter; /* of the next dart */
	uint64_t reach;   /* the share of the strip that is under the weight, out of UINT32_MAX */
	double position;  /* the last dart's rank times the strip's height */
	double area;      /* the limit, likewise */
	double spacing;   /* 1 / height */
} LshStrip;

static inline uint64_t
lsh_double_bits(double x)
{
	uint64_t bits;

	memcpy(&bits, &x, sizeof(bits));
	return bits;
}

static inline double
lsh_bits_double(uint64_t bits)
{
	double x;

	memcpy(&x, &bits, sizeof(x));
	return x;
}

static inline uint64_t
lsh_entry_stream(const LshWeights *input, size_t entry, uint64_t seed)
{
	return lsh_random64(seed, input->keys != NULL ? input->keys[entry] : entry);
}

/* The strip in which a positive entry's weight ends. */
static inline LshStrip
lsh_top_strip(const LshDartboard *board, size_t entry)
{
	uint64_t below = lsh_double_bits(board->input->weights[entry]) - 1;
	int number = (int) (below >> LSH_MANTISSA_BITS) - 1023 + board->input->exponent;
	double height = lsh_bits_double(below & ~LSH_MANTISSA_MASK);

	return (LshStrip){.counter = lsh_entry_stream(board->input, entry, board->seed) +
								 (uint64_t) (number + LSH_STRIP_BIAS) * LSH_STRIP_STRIDE,
					  .reach = (uint32_t) (below >> (LSH_MANTISSA_BITS - 32)),
					  .area = height * board->limit,
					  .spacing = 1 / height};
}

/* Draws the rest of a strip's darts. */
extern void lsh_finish_strip(const LshDartboard *board, LshStrip strip);

/* Draws the darts of entries [from, to). */
extern void lsh_throw_darts_avx512(const LshDartboard *board, size_t from, size_t to);

#endif
