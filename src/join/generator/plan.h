/* Choosing a join's generator and filter by predicted cost. */
#ifndef LSH_JOIN_GENERATOR_PLAN_H
#define LSH_JOIN_GENERATOR_PLAN_H

#include "join/generator/prefix.h"

typedef enum LshJoinMethod
{
	LSH_METHOD_SCAN,
	LSH_METHOD_TABLES,
	LSH_METHOD_ALLPAIRS,
	LSH_METHOD_PPJOIN
} LshJoinMethod;

typedef struct LshJoinPlan
{
	LshJoinMethod method;
	int k; /* for tables */
	int l;
	LshTokenOrder *order; /* for AllPairs and PPJoin+ */
	LshRestRule rule;
	LshFilterKind filter;
	int level;
	bool finds_crowds; /* see crowds.h */
	double candidates; /* predicted */
	double cost;       /* predicted, in nanoseconds */
} LshJoinPlan;

/* Collective. It depends on the options, the memory and the rows, but not on their order or the
 * team. */
extern LshJoinPlan lsh_plan_join(const LshItems *items);

#endif
