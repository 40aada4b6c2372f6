/* MinHash: the b-bit collision law, and what the families and kinds built on it share. */
#ifndef LSH_FAMILY_MINHASH_H
#define LSH_FAMILY_MINHASH_H

#include "family/family.h"
#include "types/set.h"

/* Hashes sets, for Jaccard, cosine and containment. */
extern const LshFamily lsh_family_minhash;

/* Takes keys and codes from MinHash signatures, weighted or not. */
extern const LshFamily lsh_family_minhash_signature;

/* The chance that the lowest `bits` of a minwise hash agree at this Jaccard similarity. */
static inline double
lsh_bbit_chance(double jaccard, int bits)
{
	return jaccard + (1 - jaccard) / (double) (UINT64CONST(1) << bits);
}

/* LshFamily.key_chance and .distance_chances of any family that follows that law. */
extern double lsh_minhash_key_chance(const LshScheme *scheme, double native, int bits);
extern void lsh_minhash_distance_chances(const LshScheme *scheme, double native,
										 double chances[LSH_DISTANCE_OUTCOMES]);

/*
 * LshKind.similarity and .match_chance of such signatures. The estimate inverts the law, which is
 * the unbiased estimator of Li and König until it is clamped at 0.
 */
extern double lsh_minhash_estimate(const LshValue *a, const LshValue *b, LshMeasure measure,
								   double floor);
extern double lsh_minhash_match_chance(const LshShape *shape, double similarity);

/* Checks the arguments of a call to minhash(value, hashes, bits, seed, method). */
extern LshShape lsh_minhash_arguments(FunctionCallInfo fcinfo, LshKindId kind);

/* The signature of a set, for a shape of kind LSH_KIND_MINHASH. */
extern LshSignature *lsh_minhash_sign(const LshSet *set, const LshShape *shape);

#endif
