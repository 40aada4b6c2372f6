/* Scores: expressions that rise or fall with the similarity of two values. */
#ifndef LSH_PLANNER_SCORE_H
#define LSH_PLANNER_SCORE_H

#include "fmgr.h"
#include "nodes/primnodes.h"

/*
 * A call of lsh_similarity(), <-> or <=>, perhaps inside casts, rounding and arithmetic with
 * constants. Its value is scale * similarity + offset, give or take `slack`. It is NULL only if an
 * argument of the call is.
 */
typedef struct LshScore
{
	Expr *left;
	Expr *right;
	Expr *measure; /* text; NULL for the default */
	double scale;  /* negative for a distance */
	double offset;
	double slack;
} LshScore;

/* Takes an expression apart if it is a score. */
extern bool lsh_score_parse(Node *node, LshScore *score);

/*
 * Takes apart a score, or a sum of scores with constant weights. Gives the whole expression as an
 * LshScore of each term in turn, the heaviest first, whose slack covers all the other terms.
 */
extern List *lsh_score_terms(Node *node);

/* Reads a constant of a numeric type. Returns false for NULL and for any other expression. */
extern bool lsh_constant_number(const Node *node, double *number);

/* Gives the function and arguments of a function call or an operator, or returns false. */
extern bool lsh_call_parse(const Node *node, Oid *function, List **arguments);

/* The C function behind an SQL function of this extension. For others it may be NULL. */
extern PGFunction lsh_function_address(Oid function);

/* The operator that a function stands behind if it is one of our distances, or else NULL. */
extern const char *lsh_distance_operator(Oid function);

extern Expr *lsh_float8_constant(double value);
extern Expr *lsh_text_constant(const char *value);

#endif
