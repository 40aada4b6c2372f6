/*
 * How many of a vector's probes are set in the bitmap of another, given their cosine.
 *
 * Both are projected on the same random directions. A bitmap has a bit for each projection, which
 * is set if it is over LSH_BIT_LEVEL. The probes are the first projections that are over a much
 * higher level. A large projection says the most about that of a similar vector.
 */
#ifndef LSH_BAYES_PROBE_LAW_H
#define LSH_BAYES_PROBE_LAW_H

/* In standard deviations. From 0 to 0.8, it makes little difference to how well probes prune. */
#define LSH_BIT_LEVEL 0.5

/* The level that about `probes` of so many projections exceed, and seldom fewer. */
extern double lsh_probe_level(int probes, int projections);

/* The chance that a probe is set, or a little less, at each cosine i / count from 0 to under 1. */
extern void lsh_probe_chances(double level, int count, double *chances);

/* The greatest count that so many probes fail to reach with a chance of at most `budget`. */
extern int lsh_probes_needed(int probes, double chance, double budget);

#endif
