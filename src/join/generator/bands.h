/*
 * Signatures as sets of tokens, for the generator of prefix.h. A signature is cut into bands, and a
 * band with its hashes is a token. Two signatures that match differ in at most so many hashes, and
 * so in at most as many bands.
 */
#ifndef LSH_JOIN_GENERATOR_BANDS_H
#define LSH_JOIN_GENERATOR_BANDS_H

#include "join/engine/task.h"

#define LSH_BAND_CHOICES 2

/* Whether the values are signatures whose similarity follows from how many hashes agree. */
extern bool lsh_counts_hashes(const LshTask *task);

/* The most hashes that can differ at this native similarity. */
extern int lsh_differing_hashes_at(const LshTask *task, double native);

/* The same for a match, where the measure is the native one. */
static inline int
lsh_differing_hashes(const LshTask *task)
{
	return lsh_differing_hashes_at(task, task->threshold);
}

/* Lists the numbers of bands that are worth trying, and returns how many: 0 if there is none. */
extern int lsh_band_choices(const LshTask *task, int choices[LSH_BAND_CHOICES]);

extern void lsh_band_tokens(const LshValue *value, int bands, uint64 *tokens);

#endif
