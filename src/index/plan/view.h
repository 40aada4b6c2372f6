/*
 * What the queries above a security-barrier view want of a table inside it.
 *
 * PostgreSQL plans such a view on its own, and keeps from it every condition that is not leakproof,
 * and the order. Here they are read from the outer query and put in terms of the table. They may be
 * used only to find rows in an index: the outer query still evaluates them, on visible rows alone.
 */
#ifndef LSH_INDEX_PLAN_VIEW_H
#define LSH_INDEX_PLAN_VIEW_H

#include "nodes/pathnodes.h"

/* The first sort key of a query that stops early, as an expression on one relation. */
typedef struct LshSortKey
{
	PathKey *pathkey;
	Expr *expression;
	bool is_outer;    /* it belongs to a query above the relation's own */
	bool may_be_late; /* see planner/order.h */
} LshSortKey;

/*
 * The conditions on `rel` alone that are tested above its scan, by outer queries or on calls in
 * FROM (see from_calls.h), as RestrictInfos of security level 1.
 */
extern List *lsh_outer_conditions(PlannerInfo *root, RelOptInfo *rel);

/* Gives the sort key of the query, or else of a query above it, if that is a score on `rel`. */
extern bool lsh_wanted_order(PlannerInfo *root, RelOptInfo *rel, LshSortKey *key);

/* Lets the joins of a view keep an outer query's order, once an index has given it to `rel`. */
extern void lsh_keep_outer_order(PlannerInfo *root, RelOptInfo *rel, const LshSortKey *key);

/* Offers the outer query those paths of a view that have the order that it wants. */
extern void lsh_add_ordered_view_paths(PlannerInfo *root, RelOptInfo *rel);

#endif
