/* Finding the calls that compare two values, and the indexes that serve them. */
#ifndef LSH_JOIN_NODE_COMPARISON_H
#define LSH_JOIN_NODE_COMPARISON_H

#include "planner/score.h"

/* Takes apart a call of lsh_similarity(), <-> or <=> with nothing around it. */
extern bool lsh_bare_score_parse(Node *node, LshScore *score);

typedef bool (*LshOperandTest)(Expr *left, Expr *right, const void *argument);

/* Whether an expression holds a score or a similarity condition whose operands pass `test`. */
extern bool lsh_has_comparison(Node *expression, LshOperandTest test, const void *argument);

extern bool lsh_is_our_index(Oid index);

#endif
