/* What each generator and filter would cost, measured on the pairs of a sample of items. */
#ifndef LSH_JOIN_GENERATOR_SAMPLE_H
#define LSH_JOIN_GENERATOR_SAMPLE_H

#include "join/generator/prefix.h"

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
	double head_hits[LSH_FILTER_KINDS]; /* for a filter in columns, the steps that were passed */
	LshFlow kept[LSH_FILTER_KINDS][LSH_FILTER_LEVELS];
} LshTally;

/* The pairs of a join. One is settled if a crowd would spare its comparison: see crowds.h. */
typedef struct LshPairTallies
{
	LshTally by_matches[LSH_SAMPLE_HASHES + 1]; /* the others, by how many key hashes agree */
	LshTally settled;
	double crowded_share; /* of the items: those that have a match within the sample */
} LshPairTallies;

typedef struct LshSample LshSample;

/* Lives in the current memory context. `usable` says which filters to try; `keys` may be NULL. */
extern LshSample *lsh_sample_create(const LshItems *items, const bool *usable,
									const LshScheme *keys);

/* The mean direction of some of the items, which are dense vectors. */
extern float *lsh_sample_centre(const LshItems *items);

/* Collective. */
extern const LshPairTallies *lsh_sample_pairs(LshSample *sample);

/*
 * Tallies each meeting of two prefixes, and each pair that meets and passes the rule, and counts
 * the entries. Settled pairs are left out. Returns false if it gave up early because they are too
 * many.
 */
extern bool lsh_sample_prefixes(LshSample *sample, LshTokenOrder *order, LshRestRule rule,
								LshTally *meetings, LshTally *pairs, double *entries);

extern int lsh_sample_count(const LshSample *sample);
extern const LshItem *lsh_sample_item(const LshSample *sample, int place);

typedef enum LshPairUse
{
	LSH_PAIR_APART, /* of different groups, or of one side */
	LSH_PAIR_SETTLED,
	LSH_PAIR_OPEN
} LshPairUse;

/* What the goal needs of two sampled items. lsh_sample_pairs() has worked out its answer. */
extern LshPairUse lsh_sample_use(const LshSample *sample, int x, int y);

/* The mean bytes of a value. */
extern double lsh_sample_value_bytes(const LshSample *sample);

extern void lsh_tally_add(LshTally *sum, const LshTally *tally, double weight);

#endif
