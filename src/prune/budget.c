/* How the chance of missing a match is shared out. */
#include "postgres.h"

#include <math.h>

#include "prune/budget.h"

/*
 * Shares of 1 - recall. They add up to less than 1 because, under one seed, pairs that share tokens
 * are missed together, so that the recall on one corpus scatters around its expected value.
 */
#define TABLE_SHARE 0.3
#define PRUNING_SHARE 0.3

double
lsh_table_budget(double recall)
{
	return TABLE_SHARE * (1 - recall);
}

double
lsh_pruning_budget(double recall)
{
	return PRUNING_SHARE * (1 - recall);
}

double
lsh_whole_budget(double recall)
{
	return (TABLE_SHARE + PRUNING_SHARE) * (1 - recall);
}

double
lsh_tables_within(double budget, double chance)
{
	if (!(chance > 0))
		return INFINITY;
	return chance >= 1 ? 1 : fmax(ceil(log(budget) / log1p(-chance)), 1);
}
