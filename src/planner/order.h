/*
 * When an order by distance may be approximate.
 *
 * At an ordinary recall, a nearest-neighbour scan may return a row late: after rows that are
 * farther away. A plain ORDER BY ... LIMIT then merely misses the row, which the recall allows. But
 * DISTINCT, grouping, windows, merge joins and the like rely on the order, and would give wrong
 * results.
 */
#ifndef LSH_PLANNER_ORDER_H
#define LSH_PLANNER_ORDER_H

#include "nodes/pathnodes.h"

/* Whether the query sorts on one key, stops at a LIMIT, and makes no other use of the order. */
extern bool lsh_takes_late_rows(const PlannerInfo *root);

/* Whether a merge join could take the relation in the order of this sort key. */
extern bool lsh_is_join_key(const RelOptInfo *rel, const EquivalenceClass *key);

/* Whether a scan of `rel` may return rows late. This also knows of cursors and of merge joins. */
extern bool lsh_scan_may_be_late(const PlannerInfo *root, const RelOptInfo *rel);

/* Whether a query that is sorted on `key` is likely to read only its first rows. */
extern bool lsh_stops_early(const PlannerInfo *root, const Node *key);

/* Installs the hook that keeps an outer query from relying on a subquery's approximate order. */
extern void lsh_order_init(void);

#endif
