/* Finds the joins that the node can do, and offers paths for them. */
#include "postgres.h"

#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "join/node/node.h"
#include "planner/clause.h"

static bool enable_join = true;
static set_join_pathlist_hook_type previous_hook;

/* Whether an expression that reads the tables in `some` reads this input and nothing else. */
static bool
is_within(Relids some, const RelOptInfo *rel)
{
	return !bms_is_empty(some) && bms_is_subset(some, rel->relids);
}

static bool
one_on_each_side(Relids left, Relids right, const RelOptInfo *outer, const RelOptInfo *inner)
{
	return (is_within(left, outer) && is_within(right, inner)) ||
		   (is_within(left, inner) && is_within(right, outer));
}

/* The engine takes one threshold, measure and recall for all pairs, and one value a row. */
static bool
is_similarity(PlannerInfo *root, RestrictInfo *condition, const RelOptInfo *outer,
			  const RelOptInfo *inner, LshClause *clause)
{
	return lsh_clause_parse((Node *) condition->clause, clause) &&
		   one_on_each_side(pull_varnos(root, (Node *) clause->left),
							pull_varnos(root, (Node *) clause->right), outer, inner) &&
		   !contain_var_clause(
			   (Node *) list_make3(clause->threshold, clause->measure, clause->recall)) &&
		   !contain_volatile_functions((Node *) condition->clause);
}

static bool
is_equality(const RestrictInfo *condition, const RelOptInfo *outer, const RelOptInfo *inner)
{
	return condition->can_join && OidIsValid(condition->hashjoinoperator) &&
		   op_strict(condition->hashjoinoperator) &&
		   one_on_each_side(condition->left_relids, condition->right_relids, outer, inner);
}

/* Sorts the conditions by their use. Of several similarities, the engine gets the strictest. */
static bool
classify_conditions(PlannerInfo *root, LshNodeJoin *join, List *conditions,
					const RelOptInfo *joinrel, const RelOptInfo *outer, const RelOptInfo *inner)
{
	double highest = 0;
	ListCell *cell;

	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst_node(RestrictInfo, cell);
		LshClause clause;

		if (condition->pseudoconstant)
		{
			if (!LSH_CUSTOM_JOINS_ARE_GATED)
				return false;
		}
		else if (IS_OUTER_JOIN(join->type) && RINFO_IS_PUSHED_DOWN(condition, joinrel->relids))
			join->filter = lappend(join->filter, condition);
		else if (is_equality(condition, outer, inner))
			join->equalities = lappend(join->equalities, condition);
		else
		{
			join->join_filter = lappend(join->join_filter, condition);
			if (is_similarity(root, condition, outer, inner, &clause) &&
				(join->similarity == NULL || lsh_clause_threshold(root, &clause) > highest))
			{
				join->similarity = condition;
				highest = lsh_clause_threshold(root, &clause);
			}
		}
	}
	join->join_filter = list_delete_ptr(join->join_filter, join->similarity);
	return join->similarity != NULL;
}

/* Whether a path can run without a parameter from another table. */
static bool
stands_alone(const Path *path)
{
	return path != NULL && path->param_info == NULL;
}

static Path *
make_path(PlannerInfo *root, RelOptInfo *joinrel, const LshNodeJoin *join, List *description,
		  JoinPathExtraData *extra, Path *outer, Path *inner)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;

	path->pathtype = T_CustomScan;
	path->parent = joinrel;
	path->pathtarget = joinrel->reltarget;
	path->parallel_safe =
		joinrel->consider_parallel && outer->parallel_safe && inner->parallel_safe;
	path->parallel_workers = outer->parallel_workers;
	path->parallel_aware = outer->parallel_workers > 0;
	path->rows = joinrel->rows;
	if (path->parallel_aware)
		path->rows = clamp_row_est(path->rows * outer->rows / Max(outer->parent->rows, 1));
	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	custom->custom_paths = list_make2(outer, inner);
	custom->custom_private = description;
	custom->methods = &lsh_node_path_methods;
#if LSH_CUSTOM_JOINS_ARE_GATED
	custom->custom_restrictinfo = extra->restrictlist;
#endif
	lsh_inherit_disabled_nodes(path, outer);
	lsh_inherit_disabled_nodes(path, inner);
	lsh_node_cost(root, custom, join, extra->sjinfo);
	return path;
}

/* Takes out of `paths` the hash joins just made, and returns them with their costs corrected. */
static List *
recost_hash_joins(PlannerInfo *root, List **paths, const LshNodeJoin *join,
				  JoinPathExtraData *extra)
{
	List *taken = NIL;
	ListCell *cell;

	foreach (cell, *paths)
	{
		JoinPath *path = lfirst(cell);

		if (!IsA(path, HashPath) || path->jointype != join->type ||
			path->joinrestrictinfo != extra->restrictlist)
			continue;
		path->path.total_cost += lsh_hash_join_surcharge(root, path, join, extra->sjinfo);
		taken = lappend(taken, path);
		*paths = foreach_delete_current(*paths, cell);
	}
	return taken;
}

/*
 * Corrects the cost of hash joins that test the similarity as a filter. Otherwise an EXISTS with an
 * equality on a tenant would be planned as one, and would compare all the pairs of each tenant.
 */
static void
correct_rivals(PlannerInfo *root, RelOptInfo *joinrel, const LshNodeJoin *join,
			   JoinPathExtraData *extra)
{
	ListCell *cell;

	foreach (cell, recost_hash_joins(root, &joinrel->pathlist, join, extra))
		add_path(joinrel, lfirst(cell));
	foreach (cell, recost_hash_joins(root, &joinrel->partial_pathlist, join, extra))
		add_partial_path(joinrel, lfirst(cell));
}

static void
offer_paths(PlannerInfo *root, RelOptInfo *joinrel, RelOptInfo *outer, RelOptInfo *inner,
			JoinType type, JoinPathExtraData *extra)
{
	LshNodeJoin join = {.type = type};
	List *description;
	Path *whole_inner;

	if (previous_hook != NULL)
		previous_hook(root, joinrel, outer, inner, type, extra);

	if (!enable_join ||
		(type != JOIN_INNER && type != JOIN_LEFT && type != JOIN_SEMI && type != JOIN_ANTI) ||
		!bms_is_empty(joinrel->lateral_relids) || !stands_alone(outer->cheapest_total_path) ||
		!stands_alone(inner->cheapest_total_path) ||
		!classify_conditions(root, &join, extra->restrictlist, joinrel, outer, inner))
		return;
	description = lsh_node_describe(&join, joinrel, outer, inner);
	if (description == NIL)
		return;
	if (type == JOIN_SEMI || type == JOIN_ANTI)
		correct_rivals(root, joinrel, &join, extra);
	add_path(joinrel, make_path(root, joinrel, &join, description, extra,
								outer->cheapest_total_path, inner->cheapest_total_path));

	whole_inner = get_cheapest_parallel_safe_total_inner(inner->pathlist);
	if (joinrel->consider_parallel && outer->partial_pathlist != NIL && whole_inner != NULL)
		add_partial_path(joinrel, make_path(root, joinrel, &join, description, extra,
											linitial(outer->partial_pathlist), whole_inner));
}

/*
 * The planner asks a similarity condition for its selectivity before it makes paths for the join.
 * That loads the library, so the hook is in time for the first query of a connection.
 */
void
lsh_node_init(void)
{
	DefineCustomBoolVariable("lsh.enable_join", "Enables the planner's use of LSH Join plans.",
							 NULL, &enable_join, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	RegisterCustomScanMethods(&lsh_node_scan_methods);
	previous_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = offer_paths;
}
