/* Weighted MinHash: its signatures, and the family that hashes vectors for weighted Jaccard. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "family/minhash.h"
#include "family/weighted.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/weighted.h"
#include "sketch/packed.h"
#include "types/vector.h"
#include "util/repeat.h"

static LshWeights
vector_weights(const LshValue *vector)
{
	LshVectorView view = lsh_vector_view(vector);

	lsh_check_nonnegative(vector);
	return (LshWeights){view.count, view.keys, view.weights, ilogb(view.scale)};
}

static LshSignature *
make_signature(const LshValue *vector, LshShape shape)
{
	LshWeights input = vector_weights(vector);
	double sum = ldexp(lsh_weights_sum(&input), input.exponent);
	LshSignature *signature;
	uint32 hashes[LSH_MAX_HASHES];

	shape.dimensions = lsh_value_shape(vector).dimensions;
	signature = lsh_signature_of(vector, &shape, Min(sum, DBL_MAX));
	if (signature->size == 0)
		return signature;

	if (shape.method == LSH_MINHASH_CLASSIC)
		lsh_weighted_classic(&input, shape.seed, shape.hashes, hashes);
	else
		lsh_weighted_fast(&input, shape.seed, shape.hashes, hashes);
	lsh_pack(hashes, shape.hashes, shape.bits, signature->hashes);
	return signature;
}

LSH_REMEMBERING_FUNCTION(lsh_minhash_vector)
{
	LshShape shape = lsh_minhash_arguments(fcinfo, LSH_KIND_WEIGHTED);

	if (shape.method == LSH_MINHASH_ROTATION)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("method \"rotation\" cannot hash a vector"),
						errhint("Use 'fast' or 'classic'.")));
	PG_RETURN_POINTER(make_signature(PG_GETARG_LSH_VALUE(0), shape));
}

/* These hashes agree with the same chances as those of sets, so they take the same defaults. */
static void
settle(LshScheme *scheme)
{
	lsh_family_minhash.settle(scheme);
}

static void
encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	LshWeights input = vector_weights(value);
	int keys = scheme->k * scheme->l;
	int count = Max(scheme->hashes, keys);
	uint32 *hashes = palloc(count * sizeof(uint32));

	lsh_weighted_fast(&input, scheme->seed, count, hashes);
	if (keys > 0)
		memcpy(key_hashes, hashes + count - keys, keys * sizeof(uint32));
	if (code != NULL)
		lsh_pack(hashes, scheme->hashes, scheme->bits, code);
	pfree(hashes);
}

static LshSignature *
sign(const LshValue *value, int hashes, int64 seed)
{
	lsh_check_hash_count(hashes);
	return make_signature(
		value, (LshShape){.kind = LSH_KIND_WEIGHTED, .bits = 8, .hashes = hashes, .seed = seed});
}

static double
encode_ns(const LshScheme *scheme, double size, int hashes)
{
	return (LSH_HASH_NS + 2 * size) * hashes;
}

const LshFamily lsh_family_weighted = {
	.settle = settle,
	.encode = encode,
	.key_chance = lsh_minhash_key_chance,
	.distance_chances = lsh_minhash_distance_chances,
	.sign = sign,
	.encode_ns = encode_ns,
};

const LshKind lsh_kind_weighted = {
	.name = "weighted MinHash signatures",
	.version = LSH_SIGNATURE_VERSION,
	.default_measure = LSH_MEASURE_JACCARD,
	.families = {[LSH_MEASURE_JACCARD] = &lsh_family_minhash_signature},
	.size = lsh_signature_size,
	.shape = lsh_signature_shape,
	.refuse = lsh_signature_refuse,
	.similarity = lsh_minhash_estimate,
	.match_chance = lsh_minhash_match_chance,
};
