/* Equalities as groups: rows whose operands hash alike are in one group, and may be equal. */
#ifndef LSH_JOIN_NODE_GROUP_H
#define LSH_JOIN_NODE_GROUP_H

#include "nodes/execnodes.h"

/* Adds the two operands of a strict equality that can be hashed to two lists of keys. A
 * DistinctExpr stands for its negation. */
extern void lsh_group_add_equality(const OpExpr *equality, PlanState *node, List **left_keys,
								   List **right_keys);

/* Evaluates a list of keys, and hashes them into a group. Returns false if a NULL matches nothing.
 */
extern bool lsh_group_hash(List *keys, ExprContext *context, uint64 *group);

#endif
