/* Choosing a join's generator and filter by predicted cost. */
#ifndef LSH_JOIN_GENERATOR_PLAN_H
#define LSH_JOIN_GENERATOR_PLAN_H

#include "join/generator/prefix.h"

typedef enum LshJoinMethod
{
	LSH_METHOD_SCAN,
	LSH_METHOD_TABLES,
	LSH_METHOD_ALLPAIRS,
	LSH_METHOD_PPJOIN,
	LSH_METHOD_CELLS
} LshJoinMethod;

typedef struct LshJoinPlan
{
	LshJoinMethod method;
	int k; /* for tables */
	int l;
	LshTokenOrder *order; /* for AllPairs and PPJoin+ */
	struct LshCells *cells;
	LshRestRule rule;
	LshFilterKind filter;
	int level;
	bool finds_crowds; /* see crowds.h */
	double candidates; /* predicted */
	double cost;       /* predicted, in nanoseconds */
	double pairs_cost; /* the part of it that values cause by being alike */
} LshJoinPlan;

/* Collective. It depends on the options, the memory and the rows, but not on their order or the
 * team. */
extern LshJoinPlan lsh_plan_join(const LshItems *items);

/* Collective: the cost of the best plan that needs no pass over the items. It reads only their
 * sample. */
extern double lsh_hashing_plan_ns(const LshItems *items);

#endif
