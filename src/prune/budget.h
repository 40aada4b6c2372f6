/*
 * The recall budget. A search may miss a match with chance 1 - recall. It can do so in two ways: no
 * table has both values in one bucket, or their codes differ so much that the pair is pruned.
 */
#ifndef LSH_PRUNE_BUDGET_H
#define LSH_PRUNE_BUDGET_H

/* The chance with which the tables may miss a pair at the threshold. */
extern double lsh_table_budget(double recall);

/* The chance with which pruning may drop it. */
extern double lsh_pruning_budget(double recall);

/* Their sum, which the tables may use where pruning never drops a match. */
extern double lsh_whole_budget(double recall);

/* The fewest tables, each finding a pair with `chance`, that all miss it within the budget. */
extern double lsh_tables_within(double budget, double chance);

#endif
