/* The planner's side of LSH Join: what its files share. README.md defines the terms. */
#ifndef LSH_JOIN_NODE_PATH_H
#define LSH_JOIN_NODE_PATH_H

#include "nodes/pathnodes.h"

#include "join/node/node.h"
#include "join/node/plan.h"

/* A join for which the planner wants paths. */
typedef struct LshJoinRequest
{
	PlannerInfo *root;
	RelOptInfo *joinrel;
	RelOptInfo *inputs[LSH_INPUTS];
	JoinType type;
	JoinPathExtraData *extra;
} LshJoinRequest;

typedef struct LshJoinPath
{
	CustomPath custom;
	LshNodeJoin join;
	List *filter;  /* conditions to test after an outer join has added its NULLs */
	List *columns; /* those of the inputs, with the marks that the scan tuple gives them first */
	List *scores;  /* the scores that the result, or a node above, takes from the engine */

	/* Row identities among the outputs, and the placeholder that stands in for each. */
	List *row_identities;
	List *stand_ins;
} LshJoinPath;

extern const CustomPathMethods lsh_node_path_methods;

/* conditions.c */

/* Whether an expression compares a value of one input with a value of the other, in any way. */
extern bool lsh_compares_inputs(const LshJoinRequest *request, Node *expression);

/* Fills the path's `join` and `filter`. Returns false if the engine cannot find the pairs. */
extern bool lsh_sort_conditions(const LshJoinRequest *request, LshJoinPath *path);

/* columns.c */

/* Fills the path's columns and stand-ins. Returns false if they do not fit a scan tuple. */
extern bool lsh_choose_columns(const LshJoinRequest *request, LshJoinPath *path);

/* Wraps an expression so that it equals no expression of the query. */
extern Expr *lsh_private_column(Expr *expression);

/* Replaces each row identity in an expression by its stand-in. */
extern void *lsh_use_stand_ins(const LshJoinPath *path, void *expression);

/* Whether the engine's result gives this score for every row of the join. */
extern bool lsh_path_gives_score(const LshJoinPath *path, Node *score);

/* cost.c */

/* Sets the costs of a path whose inputs and rows are set. */
extern void lsh_node_cost(const LshJoinRequest *request, LshJoinPath *node);

/* What it costs to compute a row's value. */
extern Cost lsh_value_cost(PlannerInfo *root, const RelOptInfo *input, Expr *value);

/* The share of all pairs that pass the conditions, whatever the type of the join. */
extern Selectivity lsh_pair_selectivity(const LshJoinRequest *request, List *conditions);

/* rivals.c */

/* Adds what PostgreSQL leaves out of the cost of hashed semi and anti joins. */
extern void lsh_correct_hash_joins(const LshJoinRequest *request, List *comparisons);

/* Keeps a LIMIT from choosing a path that compares every pair over one that costs `limit`. */
extern void lsh_forbid_bets(const LshJoinRequest *request, Cost limit);

/* scores.c */

/* Lets the nodes above each LSH Join in a finished path take their scores from it. */
extern Path *lsh_reuse_scores(Path *path);

#endif
