/* When an order by distance may be approximate. */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"

#include "planner/clause.h"
#include "planner/order.h"
#include "planner/score.h"
#include "settings.h"

static create_upper_paths_hook_type previous_hook;

/* PostgreSQL plans min(x) as a subquery with ORDER BY x LIMIT 1, whose column has this name. */
static bool
computes_minimum(const Query *query)
{
	const char *name = linitial_node(TargetEntry, query->targetList)->resname;

	return name != NULL && strcmp(name, "agg_target") == 0;
}

static bool
only_sorts(const Query *query)
{
	return list_length(query->sortClause) == 1 && query->groupClause == NIL &&
		   query->groupingSets == NIL && query->distinctClause == NIL && !query->hasAggs &&
		   !query->hasWindowFuncs && query->limitOption != LIMIT_OPTION_WITH_TIES &&
		   !computes_minimum(query);
}

bool
lsh_takes_late_rows(const PlannerInfo *root)
{
	return lsh_has_limit(root->parse) && only_sorts(root->parse);
}

static bool
is_nearest_cursor(const PlannerInfo *root)
{
	return lsh_nearest_cursors && root->parent_root == NULL && root->tuple_fraction > 0;
}

bool
lsh_is_join_key(const RelOptInfo *rel, const EquivalenceClass *key)
{
	ListCell *cell;

	foreach (cell, rel->joininfo)
	{
		const RestrictInfo *condition = lfirst(cell);

		if (condition->left_ec == key || condition->right_ec == key)
			return true;
	}
	return key->ec_sources != NIL;
}

bool
lsh_scan_may_be_late(const PlannerInfo *root, const RelOptInfo *rel)
{
	return (lsh_has_limit(root->parse) || is_nearest_cursor(root)) && only_sorts(root->parse) &&
		   root->query_pathkeys != NIL &&
		   !lsh_is_join_key(rel, linitial_node(PathKey, root->query_pathkeys)->pk_eclass);
}

bool
lsh_stops_early(const PlannerInfo *root, const Node *key)
{
	/* A coordinator sends this spelling for a cursor that it will read to the end: see pushdown.c.
	 */
	bool reads_all =
		IsA(key, FuncExpr) && lsh_distance_operator(((FuncExpr *) key)->funcid) != NULL;

	return lsh_has_limit(root->parse) || (is_nearest_cursor(root) && !reads_all) ||
		   (root->parent_root != NULL && root->tuple_fraction > 0);
}

/* Whether an expression is a distance, or a column of a UNION ALL that is one in some member. */
static bool
is_distance(const PlannerInfo *root, Node *expression)
{
	const Var *column = (const Var *) expression;
	LshScore score;
	ListCell *cell;

	check_stack_depth();
	if (!IsA(expression, Var))
		return lsh_score_parse(expression, &score) && score.scale < 0;
	foreach (cell, root->append_rel_list)
	{
		const AppendRelInfo *member = lfirst(cell);

		if (member->parent_relid == column->varno && !OidIsValid(member->parent_reloid) &&
			column->varattno > 0 &&
			is_distance(root, list_nth(member->translated_vars, column->varattno - 1)))
			return true;
	}
	return false;
}

/* An outer query that needs the order then sorts the few rows that passed the LIMIT. */
static void
hide_approximate_order(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
					   RelOptInfo *output, void *extra)
{
	const Query *query = root->parse;
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, stage, input, output, extra);

	if (stage != UPPERREL_FINAL || root->parent_root == NULL || !lsh_takes_late_rows(root) ||
		!is_distance(root,
					 get_sortgroupclause_expr(linitial(query->sortClause), query->targetList)))
		return;
	foreach (cell, output->pathlist)
	{
		/* A foreign scan that applies the LIMIT itself needs its pathkeys to write ORDER BY. */
		if (!IsA(lfirst(cell), LimitPath))
			lfirst(cell) =
				create_limit_path(root, output, lfirst(cell), NULL, NULL, LIMIT_OPTION_COUNT, 0, 0);
		((Path *) lfirst(cell))->pathkeys = NIL;
	}
}

void
lsh_order_init(void)
{
	previous_hook = create_upper_paths_hook;
	create_upper_paths_hook = hide_approximate_order;
}
