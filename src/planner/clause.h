/* Similarity conditions as the planner sees them. */
#ifndef LSH_PLANNER_CLAUSE_H
#define LSH_PLANNER_CLAUSE_H

#include "nodes/pathnodes.h"

#include "types/value.h"

/* lsh_similar(left, right, threshold, measure [, recall]), left % right, or left %~ right. */
typedef struct LshClause
{
	Expr *left;
	Expr *right;
	Expr *threshold; /* float8; NULL for lsh.threshold */
	Expr *measure;   /* text; NULL for the default */
	Expr *recall;    /* float8; NULL for lsh.recall */
	bool bayes;      /* the operator is %~ */
} LshClause;

/* Takes a condition apart if it is one of those, in whichever schema the extension lives. */
extern bool lsh_clause_parse(Node *node, LshClause *clause);

/* The same for a call of `function`. */
extern bool lsh_clause_from_call(Oid function, List *arguments, LshClause *clause);

/* Its threshold as far as the planner can tell. */
extern double lsh_clause_threshold(PlannerInfo *root, const LshClause *clause);

/* Its measure likewise, or else the default. */
extern LshMeasure lsh_clause_measure(PlannerInfo *root, const LshClause *clause);

/* The share of rows or pairs that it is taken to pass. */
extern Selectivity lsh_clause_selectivity(PlannerInfo *root, const LshClause *clause);

/* Whether the query has a LIMIT other than ALL. */
extern bool lsh_has_limit(const Query *query);

#endif
