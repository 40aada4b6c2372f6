/*
 * Table keys and codes cut from a packed signature: the parts of an LshFamily that every kind of
 * signature shares.
 *
 * The similarity of two signatures fixes the share of their hashes that agree. The laws here start
 * from that share, and assume that any hash is as likely to be among them as any other.
 */
#ifndef LSH_FAMILY_SIGNATURE_FAMILY_H
#define LSH_FAMILY_SIGNATURE_FAMILY_H

#include "family/family.h"

/* A count of hashes that is worked out from a share is within this of the true whole number. */
#define LSH_COUNT_MARGIN 1e-6

/*
 * LshFamily.settle. By default the code is the lowest 4 bits, or fewer, of the first hashes, in at
 * most 256 bytes. A family sets `dependent`, and any default of its own, before the call.
 */
extern void lsh_signature_settle(LshScheme *scheme);

/* LshFamily.encode: the first k * l hashes, and the lowest `bits` of the first `hashes`. */
extern void lsh_signature_encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes,
								 uint8 *code);

/* LshFamily.encode_ns. */
extern double lsh_signature_encode_ns(const LshScheme *scheme, double size, int hashes);

/*
 * For LshFamily.key_chance. A table draws its k hashes from the signature without replacement, so
 * they all agree less often than share^k. Returns the p for which p^k is their true chance.
 */
extern double lsh_signature_key_share(const LshScheme *scheme, double share);

/* For LshFamily.distance_cap: how many hashes of the code can differ if this share agrees. */
extern int lsh_signature_distance_cap(const LshScheme *scheme, double share);

#endif
