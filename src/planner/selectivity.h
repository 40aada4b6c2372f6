/* How many rows a similarity condition passes. */
#ifndef LSH_PLANNER_SELECTIVITY_H
#define LSH_PLANNER_SELECTIVITY_H

#include "planner/clause.h"

/* The share of rows that is assumed to reach a threshold of a resolved measure, and its inverse. */
extern Selectivity lsh_typical_share(LshMeasure measure, double threshold);
extern double lsh_typical_threshold(LshMeasure measure, Selectivity share);

/* The share of rows, or of pairs of rows, that the clause is assumed to pass. */
extern Selectivity lsh_clause_selectivity(PlannerInfo *root, const LshClause *clause);

/* The same in a join. For a semi or anti join it is the share of outer rows that have a match. */
extern Selectivity lsh_clause_join_selectivity(PlannerInfo *root, const LshClause *clause,
											   JoinType type, const SpecialJoinInfo *join);

/* The share of one relation's rows that pass RestrictInfos, which may name other relations too. */
extern Selectivity lsh_scan_selectivity(PlannerInfo *root, const RelOptInfo *rel, List *conditions);

/* Estimates again the rows of a parameterised scan, and of those of `paths` that are such scans. */
extern void lsh_correct_parameterized_size(PlannerInfo *root, const RelOptInfo *rel,
										   ParamPathInfo *parameters, List *paths);

/* Installs the hook that corrects the size of each relation with a score comparison. */
extern void lsh_selectivity_init(void);

#endif
