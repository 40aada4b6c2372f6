/* Similarity conditions as the planner sees them. */
#ifndef LSH_TYPES_CLAUSE_H
#define LSH_TYPES_CLAUSE_H

#include "nodes/pathnodes.h"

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

/* Its threshold as far as the planner can tell. */
extern double lsh_clause_threshold(PlannerInfo *root, const LshClause *clause);

#endif
