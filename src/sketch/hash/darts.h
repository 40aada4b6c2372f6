/*
 * The random points, or darts, behind lsh_weighted_fast(), shared by its portable and vector code.
 *
 * For each key the seed fixes a Poisson process of darts over (height, rank), and each dart belongs
 * to one hash. A dart hits a vector if it is lower than the vector's weight at its key. Heights are
 * cut into strips (2^s, 2^(s + 1)], each with a stream of darts in order of rank, so only the darts
 * of low rank are ever drawn.
 */
#ifndef LSH_SKETCH_HASH_DARTS_H
#define LSH_SKETCH_HASH_DARTS_H

#include <math.h>
#include <string.h>

#include "sketch/hash/mix.h"
#include "sketch/hash/weights.h"

/* Strips drawn for a weight. Those below them hold at most 2^(1 - LSH_STRIPS) of it. */
#define LSH_STRIPS 16

/* From one strip's counter to that of the strip above. */
#define LSH_STRIP_STRIDE (LSH_GOLDEN << 32)

/* Makes the number of every strip positive. */
#define LSH_STRIP_BIAS 2048

/* A strip is empty if its first dart's uniform number is this many times its area, or more. */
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

/* The seed of the random numbers that belong to an entry's key. */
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

/* A uniform number in (0, 1), from the upper 52 bits of a random one. */
static inline double
lsh_dart_uniform(uint64_t random)
{
	return (double) (int64_t) (random >> 11 | 1) * 0x1p-53;
}

/* -log(1 - u) to five digits, which is enough for a dart and far cheaper than lsh_log(). */
static inline double
lsh_dart_exponential(double u)
{
	uint64_t shifted = lsh_double_bits(1 - u) - LSH_SQRT_HALF_BITS;
	double fraction = lsh_bits_double((shifted & LSH_MANTISSA_MASK) + LSH_SQRT_HALF_BITS);
	double z = (1 - fraction) / (1 + fraction);
	double square = z * z;

	return z * (2 + square * (2.0 / 3 + square * 0.4)) -
		   (double) ((int64_t) shifted >> LSH_MANTISSA_BITS) * LSH_LN2;
}

/* Draws the rest of a strip's darts. */
static inline void
lsh_finish_strip(const LshDartboard *board, LshStrip strip)
{
	/*
	 * Added to the rank of a dart above the weight. A branch here would be mispredicted half the
	 * time.
	 */
	static const double penalty[] = {0, HUGE_VAL};

	for (;; strip.counter += LSH_GOLDEN)
	{
		uint64_t random = lsh_mix64(strip.counter);
		uint64_t place = (random & UINT32_MAX) * board->hashes;
		double *best = &board->ranks[place >> 32];
		double rank;

		strip.position += lsh_dart_exponential(lsh_dart_uniform(random));
		if (strip.position >= strip.area)
			return;
		rank = strip.position * strip.spacing + penalty[(place & UINT32_MAX) > strip.reach];
		*best = rank < *best ? rank : *best;
	}
}

/* Draws the darts of entries [from, to). */
extern void lsh_throw_darts_avx512(const LshDartboard *board, size_t from, size_t to);

#endif
