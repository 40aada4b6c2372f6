/* What the planner tells the executor about one LSH Join. README.md defines the terms. */
#ifndef LSH_JOIN_NODE_PLAN_H
#define LSH_JOIN_NODE_PLAN_H

#include "nodes/plannodes.h"

#include "planner/clause.h"

/* The inputs of the join, as indexes into arrays. */
enum
{
	LSH_OUTER,
	LSH_INNER,
	LSH_INPUTS
};

/* One use of the engine. Its lists hold plain expressions. */
typedef struct LshSearch
{
	Expr *similarity;          /* NULL if rows pair on the equalities and filters alone */
	LshClause clause;          /* the parts of `similarity` */
	int left_input;            /* the input that clause.left reads; clause.right reads the other */
	List *equalities;          /* hashed into the engine's group, and tested again on each pair */
	List *filters[LSH_INPUTS]; /* conditions on one input: a row that fails is not added */
	List *join_filter;         /* the other conditions of a match */

	/* The score columns that get a pair's similarity, and those that get one minus it. */
	List *similarities;
	List *distances;

	bool parallel_safe; /* a worker may test the conditions on a pair */
} LshSearch;

/* The first preview takes this many rows of each input, and each later one this many times more. */
#define LSH_PREVIEW_ROWS 256
#define LSH_PREVIEW_GROWTH 8

typedef struct LshNodeJoin
{
	JoinType type; /* inner, left, full, semi or anti */
	List *searches;
	List *gate; /* conditions on no column: unless they hold, the result is empty */
	int previews;
} LshNodeJoin;

/* Stores a join in the plan's custom_exprs and custom_private, and reads it back. */
extern void lsh_node_join_store(const LshNodeJoin *join, CustomScan *plan);
extern LshNodeJoin lsh_node_join_load(const CustomScan *plan);

/* The expression that gives the value of an input's rows. NULL if there is no similarity. */
static inline Expr *
lsh_search_value(const LshSearch *search, int input)
{
	return input == search->left_input ? search->clause.left : search->clause.right;
}

/* The conditions to test on each pair that the engine finds. */
extern List *lsh_search_pair_conditions(const LshSearch *search);

/* Whether the rows of an input that match nothing are part of the result. */
static inline bool
lsh_keeps_unmatched(JoinType type, int input)
{
	return type == JOIN_FULL || (input == LSH_OUTER && (type == JOIN_LEFT || type == JOIN_ANTI));
}

/* Whether the join asks only if an outer row has a match, and not which. */
static inline bool
lsh_one_match_is_enough(JoinType type)
{
	return type == JOIN_SEMI || type == JOIN_ANTI;
}

#endif
