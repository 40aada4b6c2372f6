/* MinHash signatures: their estimates, and the family that indexes and joins them. */
#include "postgres.h"

#include "family/minhash.h"
#include "family/signature_family.h"
#include "sketch/hash/minhash.h"
#include "types/overlap.h"

double
lsh_minhash_match_chance(const LshShape *shape, double similarity)
{
	return lsh_bbit_chance(similarity, shape->bits);
}

double
lsh_minhash_estimate(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	const LshSignature *left = (const LshSignature *) a;
	const LshSignature *right = (const LshSignature *) b;
	int hashes = left->shape.hashes;
	double by_chance = hashes * lsh_bbit_chance(0, left->shape.bits);
	double matches = lsh_signature_matches(left, right, 0, hashes);
	double jaccard = Max(matches - by_chance, 0) / (hashes - by_chance);
	double overlap;
	double estimate;

	if (measure == LSH_MEASURE_JACCARD)
		return jaccard;
	overlap = lsh_overlap_at(LSH_MEASURE_JACCARD, jaccard, left->size, right->size);
	estimate = lsh_measure_at(measure, overlap, left->size, right->size);
	return Min(estimate, 1);
}

static void
settle(LshScheme *scheme)
{
	scheme->dependent = scheme->shape.method == LSH_MINHASH_ROTATION;
	lsh_signature_settle(scheme);
}

/*
 * The least share of hashes that agree in a pair with this estimate. An estimate of 0 may have been
 * clamped, and then says nothing.
 */
static double
least_share(const LshScheme *scheme, double native)
{
	return native > 0 ? lsh_bbit_chance(native, scheme->shape.bits) : 0;
}

static double
key_chance(const LshScheme *scheme, double native, int bits)
{
	double share = lsh_signature_key_share(scheme, least_share(scheme, native));
	double whole = lsh_bbit_chance(0, scheme->shape.bits);

	/* Hashes that differ may still agree in their lowest bits. */
	return share + (1 - share) * (lsh_bbit_chance(0, bits) - whole) / (1 - whole);
}

static int
distance_cap(const LshScheme *scheme, double native)
{
	return lsh_signature_distance_cap(scheme, least_share(scheme, native));
}

const LshFamily lsh_family_minhash_signature = {
	.settle = settle,
	.encode = lsh_signature_encode,
	.key_chance = key_chance,
	.distance_chances = lsh_minhash_distance_chances,
	.distance_cap = distance_cap,
	.to_native = lsh_jaccard_floor,
	.from_native = lsh_measure_ceiling,
	.encode_ns = lsh_signature_encode_ns,
};

const LshKind lsh_kind_minhash = {
	.name = "MinHash signatures",
	.version = LSH_SIGNATURE_VERSION,
	.default_measure = LSH_MEASURE_JACCARD,
	.families = {[LSH_MEASURE_JACCARD] = &lsh_family_minhash_signature,
				 [LSH_MEASURE_COSINE] = &lsh_family_minhash_signature,
				 [LSH_MEASURE_CONTAINMENT] = &lsh_family_minhash_signature},
	.size = lsh_signature_size,
	.shape = lsh_signature_shape,
	.refuse = lsh_signature_refuse,
	.similarity = lsh_minhash_estimate,
	.match_chance = lsh_minhash_match_chance,
};
