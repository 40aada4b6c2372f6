/*
 * Hash families: all that the index and the join know about hashing.
 *
 * A family turns a value into two things. Its key hashes make the keys of hash tables: k of them
 * a key, in each of l tables. Values that share a key in some table are candidates. Its code is a
 * short string of packed hashes, and a candidate whose code is too far from the query's is pruned.
 *
 * A family also states its laws: the chances that the hashes of two values agree, as a function of
 * one "native" similarity of the pair, in [0, 1]. That is Jaccard for MinHash and cosine for
 * projections; for signatures, it is the similarity that they estimate. Planning, pruning and the
 * recall promise follow from these laws alone.
 */
#ifndef LSH_FAMILY_FAMILY_H
#define LSH_FAMILY_FAMILY_H

#include "types/signature.h"

#define LSH_MAX_K 64
#define LSH_MAX_TABLES 512
#define LSH_MAX_CODE_BYTES 4096

/* One hash adds 0, 1 or 2 to the distance of two codes. */
#define LSH_DISTANCE_OUTCOMES 3

/* What any family spends on quantising, packing or copying one hash, in nanoseconds. */
#define LSH_HASH_NS 2.0

/* How values of one shape are hashed. Stored in the index. */
typedef struct LshScheme
{
	LshShape shape;
	int64 seed;
	int32 measure; /* picks the family: LshKind.families[measure] */
	int32 k;       /* key hashes in the key of one table */
	int32 l;       /* tables */
	int32 hashes;  /* in the code */
	int32 bits;    /* of one hash in the code */

	/* Set by the family. */
	int32 key_bits;   /* of one key hash: 1, 2, 4, 8, 16 or 32 */
	int32 field_bits; /* the distance of two codes is the number of fields this wide that differ */
	int32 dependent;  /* nonzero if the hashes of a pair do not agree independently */
} LshScheme;

typedef struct LshFamily
{
	/*
	 * Gives a default to each of k, l, hashes and bits that is 0, and sets the fields after them.
	 * It lowers any that asks for more than a signature holds, and refuses a width that the family
	 * lacks.
	 */
	void (*settle)(LshScheme *scheme);

	/*
	 * Hashes a non-empty value of the scheme's shape: k * l key hashes, of which the lowest
	 * key_bits count, and unless `code` is NULL, `hashes` packed fields of `bits`.
	 */
	void (*encode)(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code);

	/* The chance that the lowest `bits` (1 to key_bits) of a key hash agree, or a lower bound. */
	double (*key_chance)(const LshScheme *scheme, double native, int bits);

	/* The chance that one hash adds 0, 1 or 2 to the distance of two codes. */
	void (*distance_chances)(const LshScheme *scheme, double native,
							 double chances[LSH_DISTANCE_OUTCOMES]);

	/*
	 * A distance that the codes of no pair at or above `native` exceed. It may be NULL, unless
	 * hashes are dependent.
	 */
	int (*distance_cap)(const LshScheme *scheme, double native);

	/*
	 * The least native similarity at which non-empty values of these sizes reach `threshold`:
	 * over 1 if they cannot, and at most 0 if the hashes can rule nothing out.
	 * NULL if the family's measures all equal the native similarity.
	 */
	double (*to_native)(LshMeasure measure, double threshold, double a_size, double b_size);

	/* Its inverse: the most that the measure can be at a native similarity. NULL likewise. */
	double (*from_native)(LshMeasure measure, double native, double a_size, double b_size);

	/*
	 * For BayesLSH on exact values: `hashes` more hashes of a value, independent for each seed,
	 * whose default similarity is the native one. NULL for a family of signatures.
	 */
	LshSignature *(*sign)(const LshValue *value, int hashes, int64 seed);

	/* Roughly how many nanoseconds `encode` takes for `hashes` hashes of a value of this size. */
	double (*encode_ns)(const LshScheme *scheme, double size, int hashes);
} LshFamily;

/* The kinds of signature, each defined beside the family that makes it. */
extern const LshKind lsh_kind_minhash;
extern const LshKind lsh_kind_weighted;
extern const LshKind lsh_kind_simhash;
extern const LshKind lsh_kind_kernel;
extern const LshKind lsh_kind_bits;

static inline const LshFamily *
lsh_scheme_family(const LshScheme *scheme)
{
	return lsh_kind(scheme->shape.kind)->families[scheme->measure];
}

#endif
