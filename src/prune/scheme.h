/* Using an LshScheme, whatever its family. Shared by the index and the join. */
#ifndef LSH_PRUNE_SCHEME_H
#define LSH_PRUNE_SCHEME_H

#include "family/family.h"

/* Codes are compared this many bytes at a time, and padded with zeros to whole steps. */
#define LSH_STEP_BYTES 32

/*
 * Completes a scheme, and checks its limits. The caller has set shape, seed and measure, and those
 * of k, l, hashes and bits that it wants to choose.
 */
extern void lsh_scheme_settle(LshScheme *scheme);

/* The padded length of a code. */
extern int lsh_scheme_code_bytes(const LshScheme *scheme);

/* LshFamily.encode, with the code's padding. */
extern void lsh_scheme_encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes,
							  uint8 *code);

/* LshFamily.to_native, also for a family that has none. */
extern double lsh_native_threshold(const LshScheme *scheme, LshMeasure measure, double threshold,
								   double a_size, double b_size);

#endif
