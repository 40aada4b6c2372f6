/* The totals and the sample of some items, which each member of a team takes of its own. */
#ifndef LSH_JOIN_ENGINE_CENSUS_H
#define LSH_JOIN_ENGINE_CENSUS_H

#include "join/engine/items.h"

typedef struct LshTotals
{
	uint64 side_count[2];
	uint32 least_size;
	uint32 greatest_size;
	double total_size;
} LshTotals;

typedef struct LshCensus
{
	LshTotals totals;
	LshStore *samples[2];
} LshCensus;

extern LshCensus lsh_census_begin(void);

/*
 * Items come by ascending fingerprint, and members have ascending ranges of them. So the sample is
 * the same for any team. An item `is_new` unless it has the fingerprint of the one before it.
 */
extern void lsh_census_add(LshCensus *census, const LshItem *item, bool is_new);

/* Collective: sets the counts, sizes and samples of `items`. */
extern void lsh_census_end(LshCensus *census, LshItems *items);

#endif
