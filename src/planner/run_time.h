/*
 * Values that a plan computes when it runs. Each is the result of a subquery, as if the user had
 * written (SELECT ...). postgres_fdw sends such a value to a shard as a parameter.
 */
#ifndef LSH_PLANNER_RUN_TIME_H
#define LSH_PLANNER_RUN_TIME_H

#include "nodes/pathnodes.h"

/* Whether the planner is far enough with this query to keep the subqueries that are added to it. */
extern bool lsh_takes_run_time_values(const PlannerInfo *root);

/* A parameter that stands for an expression with no column of this query, and no aggregate. */
extern Expr *lsh_run_time_value(PlannerInfo *root, Expr *expression);

/* A parameter that stands for a real-valued setting. */
extern Expr *lsh_run_time_setting(PlannerInfo *root, const char *name);

/* The expression behind such a parameter. Any other node is returned as it is. */
extern Node *lsh_run_time_source(const PlannerInfo *root, Node *node);

#endif
