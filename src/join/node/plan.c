/*
 * Turns a path of the node into a plan.
 *
 * From PostgreSQL 16, a column is marked with the outer joins that can make it NULL. The conditions
 * of an outer join and its output then mark one column differently, but every reference to a scan
 * tuple must match it exactly. So the scan tuple takes the output's marks, which the nodes above
 * expect, and the conditions are rewritten to those.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"

#include "join/node/node.h"

/* The members of a path's custom_private. */
enum
{
	PATH_JOIN_TYPE,
	PATH_OUTPUTS,
	PATH_CONDITIONS,
	PATH_FILTER
};

static bool
same_column(const Node *a, const Node *b)
{
	if (IsA(a, Var) && IsA(b, Var))
		return ((const Var *) a)->varno == ((const Var *) b)->varno &&
			   ((const Var *) a)->varattno == ((const Var *) b)->varattno;
	return IsA(a, PlaceHolderVar) && IsA(b, PlaceHolderVar) &&
		   ((const PlaceHolderVar *) a)->phid == ((const PlaceHolderVar *) b)->phid;
}

static Node *
find_column(const Node *column, List *columns)
{
	ListCell *cell;

	foreach (cell, columns)
		if (same_column(column, lfirst(cell)))
			return lfirst(cell);
	return NULL;
}

/* The inputs that an expression reads. A placeholder that is none of them is computed here. */
static List *
columns_read(Node *expression, List *inputs)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, PVC_INCLUDE_PLACEHOLDERS))
	{
		Node *column = lfirst(cell);

		if (IsA(column, PlaceHolderVar) && find_column(column, inputs) == NULL)
			columns = list_concat(
				columns, columns_read((Node *) ((PlaceHolderVar *) column)->phexpr, inputs));
		else
			columns = lappend(columns, column);
	}
	return columns;
}

List *
lsh_node_describe(const LshNodeJoin *join, RelOptInfo *joinrel, RelOptInfo *outer,
				  RelOptInfo *inner)
{
	List *inputs = list_concat_copy(outer->reltarget->exprs, inner->reltarget->exprs);
	List *outputs = columns_read((Node *) joinrel->reltarget->exprs, inputs);
	ListCell *cell;

	foreach (cell, outputs)
	{
		Node *column = lfirst(cell);

		/* A scan may not name the row identity of a partitioned table that is being changed. */
		if (IsA(column, Var) && ((Var *) column)->varno == ROWID_VAR)
			return NIL;
		if (!equal(column, find_column(column, outputs)))
			return NIL;
	}
	return list_make4(list_make1_int(join->type), outputs,
					  list_make3(join->similarity->clause, get_actual_clauses(join->equalities),
								 get_actual_clauses(join->join_filter)),
					  get_actual_clauses(join->filter));
}

/* Replaces each column in an expression by its counterpart in `columns`, which has other marks. */
static Node *
mark_like(Node *node, void *columns)
{
	Node *column;

	if (node == NULL)
		return NULL;
	column = find_column(node, columns);
	return column != NULL ? copyObjectImpl(column)
						  : expression_tree_mutator(node, mark_like, columns);
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
		  List *inputs)
{
	CustomScan *plan = makeNode(CustomScan);
	List *description = path->custom_private;
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, list_concat_copy(((Plan *) linitial(inputs))->targetlist,
									((Plan *) lsecond(inputs))->targetlist))
	{
		Node *input = (Node *) lfirst_node(TargetEntry, cell)->expr;
		Node *output = find_column(input, list_nth(description, PATH_OUTPUTS));

		columns = lappend(columns, copyObjectImpl(output != NULL ? output : input));
		plan->custom_scan_tlist = lappend(
			plan->custom_scan_tlist,
			makeTargetEntry(llast(columns), (AttrNumber) list_length(columns), NULL, false));
	}
	plan->scan.plan.targetlist = targets;
	plan->scan.plan.qual = (List *) mark_like(list_nth(description, PATH_FILTER), columns);
	plan->flags = path->flags;
	plan->custom_plans = inputs;
	plan->custom_exprs = (List *) mark_like(list_nth(description, PATH_CONDITIONS), columns);
	plan->custom_private = list_nth(description, PATH_JOIN_TYPE);
	plan->methods = &lsh_node_scan_methods;
	return &plan->scan.plan;
}

const CustomPathMethods lsh_node_path_methods = {.CustomName = LSH_NODE_NAME,
												 .PlanCustomPath = make_plan};
