/*
 * Calls that stand by themselves in FROM, as in "FROM docs, lsh_similarity(body, $1) AS score".
 * PostgreSQL takes such a call for a table of one row, so its conditions never reach an index.
 */
#ifndef LSH_INDEX_PLAN_FROM_CALLS_H
#define LSH_INDEX_PLAN_FROM_CALLS_H

#include "nodes/pathnodes.h"

/* Whether no outer join, EXISTS or NOT EXISTS lets a result row do without these relations. */
extern bool lsh_is_in_every_row(const PlannerInfo *root, Relids relids);

/* The expression with each such call in the place of its column. */
extern Node *lsh_inline_from_calls(PlannerInfo *root, Node *expression);

/* The conditions on the columns of such calls, as inlined expressions. */
extern List *lsh_from_call_conditions(PlannerInfo *root);

/*
 * PostgreSQL charges a call in FROM as a start-up cost, which it takes to be paid only once. This
 * has a call of ours that reads columns charged for every row, as it is in a condition.
 */
extern void lsh_price_from_call(PlannerInfo *root, RelOptInfo *rel);

#endif
