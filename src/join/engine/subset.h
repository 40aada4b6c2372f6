/* Some of a join's items, for which a plan is made and entries are generated apart from the rest.
 */
#ifndef LSH_JOIN_ENGINE_SUBSET_H
#define LSH_JOIN_ENGINE_SUBSET_H

#include "join/engine/items.h"

typedef struct LshSubset
{
	LshItems *items;
	LshExchange *by_fingerprint;
} LshSubset;

extern LshSubset lsh_subset_begin(const LshItems *all);

/* Each member adds those of its own share, in order. */
extern void lsh_subset_add(LshSubset *subset, LshOperand operand);

/* Collective. The operands that are read from the result have their numbers among all the items. */
extern LshItems *lsh_subset_end(LshSubset *subset);

/* No other member may be reading it. */
extern void lsh_subset_free(LshItems *items);

#endif
