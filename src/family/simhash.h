/* SimHash: signatures of random projections, and the families that hash by them. */
#ifndef LSH_FAMILY_SIMHASH_H
#define LSH_FAMILY_SIMHASH_H

#include "family/family.h"
#include "sketch/hash/projection.h"

extern const LshFamily lsh_family_projection;
extern const LshFamily lsh_family_simhash_signature;

/* A set or a vector, as lsh_project() takes it. */
extern LshProjectionInput lsh_projection_input(const LshValue *value);

/* simhash() of a set or a vector, with arguments that are known to be valid. */
extern LshSignature *lsh_simhash_signature(const LshValue *value, int hashes, int bits, int64 seed,
										   double width);

/*
 * A signature's first `count` hashes as 2-bit bins. Wider hashes are merged, and single bits
 * become the two small bins.
 */
extern void lsh_simhash_four_bins(const LshSignature *signature, int count, uint32 *bins);

/* The width of those bins: the multiple of the shape's own that is nearest LSH_NARROW_WIDTH. */
extern double lsh_simhash_four_bin_width(const LshShape *shape);

/* Refuses Jaccard and containment for signatures of vectors. */
extern void lsh_simhash_check_measure(const LshShape *shape, LshMeasure measure);

#endif
