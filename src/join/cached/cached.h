/*
 * The plan node "LSH Cached Scan": a scan in a correlated subquery that keeps its rows from one
 * outer row to the next. README.md explains it.
 *
 * Its scan tuple has the columns of its inputs, of which the first is the row's value, and then the
 * value to search for. Any expression in the plan that has one of those two values reads it from
 * there.
 */
#ifndef LSH_JOIN_CACHED_CACHED_H
#define LSH_JOIN_CACHED_CACHED_H

#include "nodes/extensible.h"

#define LSH_CACHED_NAME "LSH Cached Scan"

/* The members of custom_exprs. Those that do not apply are NULL. */
typedef enum LshCachedExpression
{
	LSH_CACHED_THRESHOLD, /* these three are as in LshClause */
	LSH_CACHED_MEASURE,
	LSH_CACHED_RECALL,
	LSH_CACHED_LIMIT, /* of the query, if it ranks its rows by their similarity */
	LSH_CACHED_OFFSET,
	LSH_CACHED_EQUALITIES, /* each has the row on its left and the outer query on its right */
	LSH_CACHED_PARAMETERS, /* never evaluated; they tell the planner what the node depends on */
	LSH_CACHED_EXPRESSIONS
} LshCachedExpression;

/* The test that a row's similarity must pass. */
typedef enum LshCachedTest
{
	LSH_CACHED_NO_TEST,
	LSH_CACHED_SIMILAR, /* lsh_similar() or % */
	LSH_CACHED_SCORE,   /* a comparison of a score */
	LSH_CACHED_BAYES    /* %~ */
} LshCachedTest;

/* The rest of the plan. It is stored as the bytes of a constant, in custom_private. */
typedef struct LshCachedPlan
{
	bool reversed; /* the value to search for is the measure's first argument */
	LshCachedTest test;

	/* If the query ranks its rows. */
	bool nulls_first;
	bool keeps_ties;
	double tie_margin; /* similarities this close may give the same sort key */

	/* The planner's estimates for the input that fills the cache, and for the direct one. */
	double fill_rows;
	Cost fill_cost; /* without computing the values */
	double direct_rows;
	Cost direct_cost;
	Cost value_cost;     /* of computing one */
	double memory_share; /* less than 1 for a partition */
} LshCachedPlan;

extern const CustomScanMethods lsh_cached_scan_methods;

/* Defines lsh.enable_cached_scan, and offers the node to the planner from now on. */
extern void lsh_cached_init(void);

#endif
