/* When an order by distance may be approximate. */
#include "postgres.h"

#include "optimizer/optimizer.h"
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

/* Whether a merge join could take the relation in the order of this sort key. */
static bool
is_join_key(const RelOptInfo *rel, const EquivalenceClass *key)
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
		   !is_join_key(rel, linitial_node(PathKey, root->query_pathkeys)->pk_eclass);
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

/* An outer query that needs the order then sorts the few rows that passed the LIMIT. */
static void
hide_approximate_order(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
					   RelOptInfo *output, void *extra)
{
	const Query *query = root->parse;
	LshScore score;
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, stage, input, output, extra);

	if (stage != UPPERREL_FINAL || root->parent_root == NULL || !lsh_takes_late_rows(root) ||
		!lsh_score_parse(get_sortgroupclause_expr(linitial(query->sortClause), query->targetList),
						 &score) ||
		score.scale > 0)
		return;
	foreach (cell, output->pathlist)
		((Path *) lfirst(cell))->pathkeys = NIL;
}

void
lsh_order_init(void)
{
	previous_hook = create_upper_paths_hook;
	create_upper_paths_hook = hide_approximate_order;
}
