/*
 * Scans of a postgres_fdw table that let its shard search an lsh index.
 *
 * postgres_fdw would fetch every row in two cases. It sends a join's condition only with the option
 * use_remote_estimate, so scans that search once for each outer row are added here. And it keeps a
 * condition back if it cannot send some part of it, such as lower($1) or coalesce(). The shard then
 * gets a substitute, with the value sought computed on the coordinator and sent as a parameter.
 */
#include "postgres.h"

#include "commands/defrem.h"
#include "foreign/fdwapi.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/pushdown.h"
#include "planner/score.h"
#include "planner/selectivity.h"
#include "planner/shard_scan.h"

/*
 * A search is charged this share of fetching and testing every row. An index does far better. But
 * the shard may have none, and then each search reads the table, so only few are risked.
 */
#define SEARCH_SHARE 0.01

static set_rel_pathlist_hook_type previous_hook;
static GetForeignPlan_function postgres_fdw_plan;

static bool
reads(PlannerInfo *root, Expr *expression, const RelOptInfo *rel)
{
	return bms_overlap(pull_varnos(root, (Node *) expression), rel->relids);
}

/*
 * The LshClauses by which an index of `rel` could find all the rows that pass a condition, with
 * the relation's value on the left. NIL if there are none.
 */
static List *
find_searches(PlannerInfo *root, const RelOptInfo *rel, Node *condition)
{
	List *searches = NIL;
	ListCell *cell;

	check_stack_depth();
	if (is_andclause(condition) || is_orclause(condition))
	{
		foreach (cell, ((BoolExpr *) condition)->args)
		{
			List *part = find_searches(root, rel, lfirst(cell));

			if (part == NIL && is_orclause(condition))
				return NIL;
			searches = list_concat(searches, part);
		}
		return searches;
	}
	foreach (cell, lsh_clauses_implied(condition))
	{
		LshClause *clause = lfirst(cell);
		Expr *left = clause->left;

		if (!reads(root, left, rel))
		{
			clause->left = clause->right;
			clause->right = left;
		}
		if (reads(root, clause->left, rel) && !reads(root, clause->right, rel) &&
			!reads(root, clause->threshold, rel))
			searches = lappend(searches, clause);
	}
	return searches;
}

/* Adds an argument of a search to `values`, if it is computed and may be computed once a scan. */
static List *
add_computed(List *values, Expr *argument)
{
	if (argument == NULL || IsA(argument, Const) || IsA(argument, Param) || IsA(argument, Var) ||
		contain_volatile_functions((Node *) argument) || contain_subplans((Node *) argument))
		return values;
	return list_append_unique(values, argument);
}

/* Puts a parameter with the number -1 in place of the first of `values`, and so on. */
static Node *
hide_values(Node *node, List *values)
{
	ListCell *cell;

	if (node == NULL)
		return NULL;
	foreach (cell, values)
		if (equal(node, lfirst(cell)))
		{
			Param *stand_in = makeNode(Param);

			stand_in->paramkind = PARAM_EXEC;
			stand_in->paramid = -1 - foreach_current_index(cell);
			stand_in->paramtype = exprType(node);
			stand_in->paramtypmod = exprTypmod(node);
			stand_in->location = -1;
			return (Node *) stand_in;
		}
	return expression_tree_mutator(node, hide_values, values);
}

/* Undoes hide_values(). */
static Node *
restore_values(Node *node, List *values)
{
	if (node == NULL || values == NIL)
		return node;
	if (IsA(node, Param) && ((Param *) node)->paramid < 0)
		return copyObjectImpl(list_nth(values, -1 - ((Param *) node)->paramid));
	return expression_tree_mutator(node, restore_values, values);
}

/* Whether postgres_fdw would have the shard test a condition. Only a trial plan can tell. */
static bool
is_sent(PlannerInfo *root, ForeignPath *path, RestrictInfo *condition)
{
	RelOptInfo *rel = path->path.parent;
	ForeignScan *trial = postgres_fdw_plan(root, rel, root->simple_rte_array[rel->relid]->relid,
										   path, NIL, list_make1(condition), NULL);

	return trial->scan.plan.qual == NIL;
}

/*
 * A plainer condition that a comparison of scores or an IS TRUE implies, or NULL. A threshold that
 * was derived from a bound is of use only if it is known to be in range.
 */
static Node *
plainer_condition(Node *condition)
{
	LshClause clause;
	double threshold;

	if (!lsh_clause_implied(condition, &clause) || !clause.is_score)
		return NULL;
	if (IsA(condition, BooleanTest))
		return (Node *) ((BooleanTest *) condition)->arg;
	if (!lsh_constant_number((Node *) clause.threshold, &threshold) ||
		!(threshold > 0 && threshold <= 1))
		return NULL;
	return lsh_similar_call(&clause);
}

/*
 * For a search that is not sent, a condition that is, and that every matching row passes; or NULL.
 * It has stand-ins for `values`, to which this adds.
 */
static RestrictInfo *
make_substitute(PlannerInfo *root, ForeignPath *path, RestrictInfo *condition, List **values)
{
	Node *forms[] = {(Node *) condition->clause, plainer_condition((Node *) condition->clause)};
	ListCell *cell;

	foreach (cell, find_searches(root, path->path.parent, forms[0]))
	{
		const LshClause *search = lfirst(cell);

		*values = add_computed(add_computed(*values, search->right), search->threshold);
	}
	for (int i = 0; i < lengthof(forms) && forms[i] != NULL; i++)
	{
		RestrictInfo *substitute =
			make_simple_restrictinfo(root, (Expr *) hide_values(forms[i], *values));

		if (is_sent(root, path, substitute))
			return substitute;
	}
	return NULL;
}

/*
 * Has postgres_fdw plan a scan, with substitutes for the searches that it does not send. Those
 * remain as filters. That also keeps it from making an UPDATE or DELETE out of the stand-ins.
 */
static ForeignScan *
plan_scan(PlannerInfo *root, RelOptInfo *rel, Oid table, ForeignPath *path, List *columns,
		  List *conditions, Plan *outer_plan)
{
	List *all = list_copy(conditions);
	List *values = NIL;
	ForeignScan *scan;
	ListCell *cell;

	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst(cell);

		if (!IS_SIMPLE_REL(rel) || find_searches(root, rel, (Node *) condition->clause) == NIL ||
			is_sent(root, path, condition))
			continue;
		condition = make_substitute(root, path, condition, &values);
		if (condition != NULL)
			all = lappend(all, condition);
	}
	scan = postgres_fdw_plan(root, rel, table, path, columns, all, outer_plan);
	scan->fdw_exprs = (List *) restore_values((Node *) scan->fdw_exprs, values);
	scan->fdw_recheck_quals = (List *) restore_values((Node *) scan->fdw_recheck_quals, values);
	return scan;
}

/* Whether postgres_fdw asks the shard for its costs. A table's option overrides its server's. */
static bool
uses_remote_estimate(const RelOptInfo *rel, Oid table)
{
	bool asks = false;
	ListCell *cell;

	foreach (cell, list_concat_copy(GetForeignServer(rel->serverid)->options,
									GetForeignTable(table)->options))
		if (strcmp(lfirst_node(DefElem, cell)->defname, "use_remote_estimate") == 0)
			asks = defGetBoolean(lfirst(cell));
	return asks;
}

/* Adds a scan that sends a join's condition to the shard. `whole` fetches all rows instead. */
static void
add_search_path(PlannerInfo *root, const Path *whole, RestrictInfo *condition, bool shard_is_asked)
{
	RelOptInfo *rel = whole->parent;
	Relids outer =
		bms_difference(bms_union(condition->clause_relids, rel->lateral_relids), rel->relids);
	List *searches = find_searches(root, rel, (Node *) condition->clause);
	Cost fetch = whole->total_cost - whole->startup_cost;
	List *values = NIL;
	ForeignPath *path;
	QualCost test;
	double share;

	if (searches == NIL || bms_is_empty(outer) || !join_clause_is_movable_to(condition, rel))
		return;
	path = lsh_make_foreign_path(root, rel, outer);

	/* If postgres_fdw asks the shard and sends the condition, it has made a better informed path.
	 */
	if (is_sent(root, path, condition) ? shard_is_asked
									   : make_substitute(root, path, condition, &values) == NULL)
		return;

	share = lsh_scan_selectivity(root, rel, list_make1(condition));
	cost_qual_eval_node(&test, (Node *) ((LshClause *) linitial(searches))->left, root);
	path->path.rows = clamp_row_est(rel->rows * share);
	path->path.startup_cost = whole->startup_cost;
	path->path.total_cost =
		whole->startup_cost + (SEARCH_SHARE + share) * (fetch + rel->rows * test.per_tuple);
	add_path(rel, &path->path);
}

/*
 * A shard that is asked for its costs assumes that all rows are read, and so sorts them. But it
 * runs the query as a cursor, whose first rows in the order of a score come from an index.
 */
static void
correct_sorted_path(Path *path, const Path *whole)
{
	const EquivalenceClass *key;
	LshScore score;

	if (!IsA(path, ForeignPath) || path->pathkeys == NIL)
		return;
	key = linitial_node(PathKey, path->pathkeys)->pk_eclass;
	if (lsh_score_parse((Node *) linitial_node(EquivalenceMember, key->ec_members)->em_expr,
						&score))
		path->startup_cost =
			Min(path->startup_cost,
				whole->startup_cost + SEARCH_SHARE * (path->total_cost - whole->startup_cost));
}

static bool
is_postgres_fdw(const RelOptInfo *rel)
{
	Oid handler = GetForeignDataWrapper(GetForeignServer(rel->serverid)->fdwid)->fdwhandler;

	return strcmp(get_func_name(handler), "postgres_fdw_handler") == 0;
}

static void
add_shard_paths(PlannerInfo *root, RelOptInfo *rel, Index id, RangeTblEntry *entry)
{
	Path whole;
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, rel, id, entry);
	if (rel->fdwroutine == NULL || entry->inh || IS_DUMMY_REL(rel) || !is_postgres_fdw(rel))
		return;

	/* Each relation has its own copy of the callbacks. */
	postgres_fdw_plan = GetFdwRoutineByServerId(rel->serverid)->GetForeignPlan;
	rel->fdwroutine->GetForeignPlan = plan_scan;

	/* A copy, since add_path() frees the paths that lose. */
	whole =
		*get_cheapest_path_for_pathkeys(rel->pathlist, NIL, rel->lateral_relids, TOTAL_COST, false);
	if (lsh_has_limit(root->parse))
		foreach (cell, rel->pathlist)
			correct_sorted_path(lfirst(cell), &whole);
	foreach (cell, rel->joininfo)
		add_search_path(root, &whole, lfirst(cell), uses_remote_estimate(rel, entry->relid));
}

void
lsh_shard_scan_init(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_shard_paths;
}
