/* The conditions and orderings that the planner hands to an lsh index. */
#ifndef LSH_INDEX_PLAN_QUERY_H
#define LSH_INDEX_PLAN_QUERY_H

#include "index/search/condition.h"
#include "planner/clause.h"

/* A similarity clause of which one side is an index's key. */
typedef struct LshIndexQuery
{
	LshClause clause;
	bool reversed; /* the key is the clause's right side */
	int flags;     /* LSH_QUERY_* */
} LshIndexQuery;

static inline Expr *
lsh_index_query_key(const LshIndexQuery *query)
{
	return query->reversed ? query->clause.right : query->clause.left;
}

static inline Expr *
lsh_index_query_value(const LshIndexQuery *query)
{
	return query->reversed ? query->clause.left : query->clause.right;
}

/* Whether this is an lsh index whose operator class has what version 1.1 added. */
extern bool lsh_index_takes_flags(const IndexOptInfo *index);

/*
 * Fills `query` if the index's key is one side of the clause, and the rest of the clause stays the
 * same throughout a scan.
 */
extern bool lsh_index_query_match(PlannerInfo *root, IndexOptInfo *index, const LshClause *clause,
								  LshIndexQuery *query);

/* Makes key @~ lsh_query(...), or with LSH_STRATEGY_QUERY_ORDER, key <@~> lsh_query(...). */
extern OpExpr *lsh_index_query_expression(const IndexOptInfo *index, const LshIndexQuery *query,
										  int strategy);

/* Takes apart any condition or ordering of a path on the index. Unknown parts are left NULL. */
extern LshIndexQuery lsh_index_query_parse(Node *expression);

/* Whether computing the index's key for a row could run code that the current user controls. */
extern bool lsh_key_may_leak(const IndexOptInfo *index);

#endif
