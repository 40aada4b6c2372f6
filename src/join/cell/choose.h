/* Choosing whether a join has cells, which ones, and with how many probes. */
#ifndef LSH_JOIN_CELL_CHOOSE_H
#define LSH_JOIN_CELL_CHOOSE_H

#include "join/generator/plan.h"
#include "join/generator/sample.h"

/*
 * Collective: replaces the plan by one with cells, in a child of `lasting`, if that costs less. The
 * items that have no home then need a plan of their own.
 */
extern void lsh_consider_cells(LshJoinPlan *plan, const LshItems *items, const LshSample *sample,
							   MemoryContext lasting);

#endif
