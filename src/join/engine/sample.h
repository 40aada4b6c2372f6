/* What the generators and filters would do with a join's pairs, measured on a sample of its items.
 */
#ifndef LSH_JOIN_ENGINE_SAMPLE_H
#define LSH_JOIN_ENGINE_SAMPLE_H

#include "join/engine/prefix.h"

/* Key hashes compared for each pair. */
#define LSH_SAMPLE_HASHES 128

typedef struct LshFlow
{
	double pairs;
	double bytes; /* of their values */
} LshFlow;

/* Some pairs of admissible sizes, scaled up to the whole join. LSH_FILTER_NONE keeps them all. */
typedef struct LshTally
{
	double head_hits[LSH_FILTER_KINDS];
	LshFlow kept[LSH_FILTER_KINDS][LSH_FILTER_LEVELS];
} LshTally;

typedef struct LshSample LshSample;

/* Lives in the current memory context. `usable` says which filters to try; `keys` may be NULL. */
extern LshSample *lsh_sample_create(const LshItems *items, const bool *usable,
									const LshScheme *keys);

/* Tallies every pair by how many key hashes agree in it: 0 to keys->l. */
extern const LshTally *lsh_sample_pairs(LshSample *sample);

/*
 * Tallies each meeting of two prefixes, and each pair that meets and passes the rule, and counts
 * the entries. Returns false if it gave up early because they are too many.
 */
extern bool lsh_sample_prefixes(LshSample *sample, LshTokenOrder *order, LshRestRule rule,
								LshTally *meetings, LshTally *pairs, double *entries);

/* The mean bytes of a value. */
extern double lsh_sample_value_bytes(const LshSample *sample);

extern void lsh_tally_add(LshTally *sum, const LshTally *tally, double weight);

#endif
