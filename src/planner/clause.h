/* Similarity conditions as the planner sees them. */
#ifndef LSH_PLANNER_CLAUSE_H
#define LSH_PLANNER_CLAUSE_H

#include "nodes/pathnodes.h"

#include "types/value.h"

/* Comparisons and sorts of scores promise an exact answer, and so search at this recall. */
#define LSH_SCORE_RECALL (1 - 1e-12)

/* lsh_similar(left, right, threshold, measure [, recall]), left % right, or left %~ right. */
typedef struct LshClause
{
	Expr *left;
	Expr *right;
	Expr *threshold; /* float8; NULL for lsh.threshold */
	Expr *measure;   /* text; NULL for the default */
	Expr *recall;    /* float8; NULL for lsh.recall */
	bool bayes;      /* the operator is %~ */

	/*
	 * The condition compares a score (see score.h) with a bound, or ends in IS TRUE. It implies
	 * this clause but may pass fewer rows, so it must still be tested. The threshold may be any
	 * number: see lsh_score_threshold().
	 */
	bool is_score;
} LshClause;

/* Takes apart a call of lsh_similar(), % or %~, in whichever schema the extension lives. */
extern bool lsh_clause_parse(Node *node, LshClause *clause);

/* The same for a call of `function`. */
extern bool lsh_clause_from_call(Oid function, List *arguments, LshClause *clause);

/* As lsh_clause_parse(), but it also takes a comparison that only similar values can pass. */
extern bool lsh_clause_implied(Node *node, LshClause *clause);

/* All the LshClauses that a condition implies, the tightest first. A sum of scores has several. */
extern List *lsh_clauses_implied(Node *node);

/* Takes apart a comparison that all but similar values pass, and gives the clause that fails it. */
extern bool lsh_clause_excluded(Node *node, LshClause *clause);

/* Brings the threshold of a score comparison into the range of a resolved measure. */
extern double lsh_score_threshold(int kind, LshMeasure measure, double threshold);

/* The clause's threshold, as far as the planner can tell. */
extern double lsh_clause_threshold(PlannerInfo *root, const LshClause *clause);

/* Its recall likewise. */
extern double lsh_clause_recall(PlannerInfo *root, const LshClause *clause);

/* Its measure likewise, or else the default. */
extern LshMeasure lsh_clause_measure(PlannerInfo *root, const LshClause *clause);

/* The same with the default resolved. For signatures, whose kind is not known, it is Jaccard. */
extern LshMeasure lsh_resolved_measure(PlannerInfo *root, const LshClause *clause);

/* Whether the query has a LIMIT other than ALL. */
extern bool lsh_has_limit(const Query *query);

#endif
