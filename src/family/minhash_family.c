/* The MinHash family: how the index and the join hash sets. */
#include "postgres.h"

#include "family/minhash.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "types/overlap.h"

#define DEFAULT_K 7
#define DEFAULT_TABLES 20
#define DEFAULT_HASHES 512
#define DEFAULT_BITS 4

/*
 * At this width, 1 in 256 hashes agrees by accident, so a wider hash would tell BayesLSH little
 * more.
 */
#define SIGN_BITS 8

/* Any native similarity over 1 says that a pair cannot match. */
#define RULED_OUT 2.0

LshSignature *
lsh_minhash_sign(const LshSet *set, const LshShape *shape)
{
	LshSignature *signature = lsh_signature_of(&set->header, shape, 0);
	uint32 hashes[LSH_MAX_HASHES];

	if (signature->size > 0)
	{
		lsh_minhash(set->tokens, signature->size, shape->method, shape->seed, shape->hashes,
					shape->hashes, hashes);
		lsh_pack(hashes, shape->hashes, shape->bits, signature->hashes);
	}
	return signature;
}

static void
settle(LshScheme *scheme)
{
	if (scheme->k == 0)
		scheme->k = DEFAULT_K;
	if (scheme->l == 0)
		scheme->l = DEFAULT_TABLES;
	if (scheme->hashes == 0)
		scheme->hashes = DEFAULT_HASHES;
	if (scheme->bits == 0)
		scheme->bits = DEFAULT_BITS;
	lsh_check_hash_count(scheme->hashes);
	lsh_check_hash_bits(scheme->bits);
	scheme->key_bits = scheme->bits;
	scheme->field_bits = scheme->bits;
	scheme->dependent = 0;
}

static void
encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	const LshSet *set = (const LshSet *) value;
	int keys = scheme->k * scheme->l;
	int bins = Max(scheme->hashes, keys);
	int wanted = code == NULL ? keys : bins;
	uint32 buffer[LSH_MAX_HASHES];
	uint32 *hashes = wanted == keys ? key_hashes : buffer;

	lsh_minhash(set->tokens, lsh_set_count(set), LSH_MINHASH_FAST, scheme->seed, bins, wanted,
				hashes);
	if (hashes == buffer && keys > 0)
		memcpy(key_hashes, buffer, keys * sizeof(uint32));
	if (code != NULL)
		lsh_pack(hashes, scheme->hashes, scheme->bits, code);
}

double
lsh_minhash_key_chance(const LshScheme *scheme, double native, int bits)
{
	return lsh_bbit_chance(native, bits);
}

void
lsh_minhash_distance_chances(const LshScheme *scheme, double native,
							 double chances[LSH_DISTANCE_OUTCOMES])
{
	chances[0] = lsh_bbit_chance(native, scheme->bits);
	chances[1] = 1 - chances[0];
	chances[2] = 0;
}

/* The measure when the smaller set lies within the larger. */
static double
most_for_sizes(LshMeasure measure, double a_size, double b_size)
{
	return lsh_measure_at(measure, Min(a_size, b_size), a_size, b_size) * (1 + LSH_ROUNDING_MARGIN);
}

static double
to_native(LshMeasure measure, double threshold, double a_size, double b_size)
{
	if (threshold > most_for_sizes(measure, a_size, b_size))
		return RULED_OUT;
	return lsh_jaccard_floor(measure, threshold, a_size, b_size);
}

static double
from_native(LshMeasure measure, double native, double a_size, double b_size)
{
	double by_hashes = lsh_measure_ceiling(measure, native, a_size, b_size);
	double by_sizes = most_for_sizes(measure, a_size, b_size);

	return Min(by_hashes, by_sizes);
}

static LshSignature *
sign(const LshValue *value, int hashes, int64 seed)
{
	LshShape shape = {.kind = LSH_KIND_MINHASH,
					  .method = LSH_MINHASH_FAST,
					  .bits = SIGN_BITS,
					  .hashes = hashes,
					  .seed = seed};

	lsh_check_hash_count(hashes);
	return lsh_minhash_sign((const LshSet *) value, &shape);
}

/* One pass over the tokens, and then a search for a token to fill each bin that stayed empty. */
static double
encode_ns(const LshScheme *scheme, double size, int hashes)
{
	return LSH_HASH_NS * hashes + 2 * size + 0.05 * hashes * Min(size, hashes / 2.0);
}

const LshFamily lsh_family_minhash = {
	.settle = settle,
	.encode = encode,
	.key_chance = lsh_minhash_key_chance,
	.distance_chances = lsh_minhash_distance_chances,
	.to_native = to_native,
	.from_native = from_native,
	.sign = sign,
	.encode_ns = encode_ns,
};
