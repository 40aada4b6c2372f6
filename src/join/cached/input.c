/*
 * Plans the node's inputs. A scan takes its conditions from its path's RelOptInfo, so their paths
 * are made for copies of that.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

#include "join/cached/path.h"

/* Cuts a row's value out of an expression, to leave the columns that are read elsewhere in it. */
static Node *
without_value(Node *node, void *value)
{
	if (node == NULL || equal(node, value))
		return NULL;
	return IsA(node, PlaceHolderVar) ? node : expression_tree_mutator(node, without_value, value);
}

PathTarget *
lsh_cached_input_target(PlannerInfo *root, const RelOptInfo *rel, const LshCachedRequest *request)
{
	PathTarget *target = create_empty_pathtarget();
	Node *tested = without_value((Node *) get_actual_clauses(request->varying), request->value);

	add_new_column_to_pathtarget(target, request->value);
	add_new_columns_to_pathtarget(target, rel->reltarget->exprs);
	add_new_columns_to_pathtarget(target, pull_var_clause(tested, PVC_INCLUDE_PLACEHOLDERS));
	return set_pathtarget_cost_width(root, target);
}

/* Gives a copy of a table's RelOptInfo the paths that the planner would. */
static void
plan_table(PlannerInfo *root, RelOptInfo *table)
{
	List *indexes = table->indexlist;
	ListCell *cell;

	table->indexlist = NIL;
	foreach (cell, indexes)
	{
		IndexOptInfo *index = lsh_flat_copy(lfirst(cell), sizeof(IndexOptInfo));

		index->rel = table;
		index->predOK = false;
		table->indexlist = lappend(table->indexlist, index);
	}
	check_index_predicates(root, table);
	add_path(table, create_seqscan_path(root, table, NULL, 0));
	create_index_paths(root, table);
	create_tidscan_paths(root, table);
}

/* Likewise for any other relation, whose rows the planner finds in only one way. */
static void
plan_other(RelOptInfo *other, const RelOptInfo *original)
{
	const Path *model = linitial(original->pathlist);
	Path *path = lsh_flat_copy(model, IsA(model, SubqueryScanPath) ? sizeof(SubqueryScanPath)
																   : sizeof(Path));
	Cost saved = original->baserestrictcost.per_tuple - other->baserestrictcost.per_tuple;

	path->parent = other;
	path->pathtarget = other->reltarget;
	path->rows = other->rows;
	path->total_cost += other->reltarget->cost.per_tuple * other->rows - saved * other->tuples;
	path->total_cost = Max(path->total_cost, path->startup_cost);
	add_path(other, path);
}

Path *
lsh_cached_input_path(PlannerInfo *root, const RelOptInfo *rel, List *conditions,
					  PathTarget *target)
{
	RelOptInfo *copy = lsh_flat_copy(rel, sizeof(RelOptInfo));

	copy->pathlist = copy->partial_pathlist = copy->ppilist = copy->joininfo = NIL;
	copy->has_eclass_joins = copy->consider_parallel = false;
	copy->baserestrictinfo = conditions;
	copy->reltarget = target;
	copy->rows =
		clamp_row_est(rel->tuples * clauselist_selectivity(root, conditions, 0, JOIN_INNER, NULL));
	cost_qual_eval(&copy->baserestrictcost, conditions, root);
	if (rel->rtekind == RTE_RELATION)
		plan_table(root, copy);
	else
		plan_other(copy, rel);
	set_cheapest(copy);
	return copy->cheapest_total_path;
}
