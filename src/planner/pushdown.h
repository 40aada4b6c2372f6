/* Rewrites calls so that postgres_fdw sends them to a shard, with the settings that they need. */
#ifndef LSH_PLANNER_PUSHDOWN_H
#define LSH_PLANNER_PUSHDOWN_H

#include "nodes/supportnodes.h"

#include "planner/clause.h"

/* What the planner should use in place of a call of one of our functions, or NULL to keep it. */
extern Node *lsh_pushdown_call(const SupportRequestSimplify *request);

/* The call of lsh_similar() for a clause that states its threshold and its recall. */
extern Node *lsh_similar_call(const LshClause *clause);

#endif
