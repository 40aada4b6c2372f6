/*
 * The plan node "LSH Join": a CustomScan that hands both its inputs to the engine.
 *
 * Its scan tuple is the outer input's columns followed by the inner's, and all its expressions read
 * that tuple. It calls its inputs as any join does, so EvalPlanQual needs nothing special of it.
 *
 * In a parallel plan, each process joins the outer rows that it gets to the whole inner side.
 * Processes share only their counters, so none waits for another, however many start.
 */
#ifndef LSH_JOIN_NODE_NODE_H
#define LSH_JOIN_NODE_NODE_H

#include "nodes/extensible.h"

#define LSH_NODE_NAME "LSH Join"

/* The members of custom_exprs. */
typedef enum LshNodeCondition
{
	LSH_NODE_SIMILARITY, /* what the engine tests */
	LSH_NODE_EQUALITIES, /* hashed into the engine's group, and tested again on each pair */
	LSH_NODE_JOIN_FILTER /* the other conditions of a match */
} LshNodeCondition;

/* One way to do a join. The lists hold RestrictInfos. */
typedef struct LshNodeJoin
{
	JoinType type; /* inner, left, semi or anti */
	RestrictInfo *similarity;
	List *equalities;
	List *join_filter;
	List *filter; /* applied after an outer join has added its NULLs */
} LshNodeJoin;

extern const CustomPathMethods lsh_node_path_methods;
extern const CustomScanMethods lsh_node_scan_methods;

/* Defines lsh.enable_join, and offers the node to the planner from now on. */
extern void lsh_node_init(void);

/* Sets the costs of a path whose inputs and rows are set. */
extern void lsh_node_cost(PlannerInfo *root, CustomPath *custom, const LshNodeJoin *join,
						  SpecialJoinInfo *special);

/* What PostgreSQL leaves out of the cost of doing a semi or anti join by hashing. */
extern Cost lsh_hash_join_surcharge(PlannerInfo *root, const JoinPath *path,
									const LshNodeJoin *join, SpecialJoinInfo *special);

/* The custom_private of a path for this join, or NIL if its columns do not fit a scan tuple. */
extern List *lsh_node_describe(const LshNodeJoin *join, RelOptInfo *joinrel, RelOptInfo *outer,
							   RelOptInfo *inner);

static inline JoinType
lsh_node_join_type(const CustomScan *plan)
{
	return (JoinType) linitial_int(plan->custom_private);
}

#endif
