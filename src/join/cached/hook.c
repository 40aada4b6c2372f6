/* Offers the node to the planner: one for a relation, or one for each arm of an OR. */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_class.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/guc.h"

#include "join/cached/path.h"

static bool enable_cached_scan = true;
static set_rel_pathlist_hook_type previous_hook;

static bool
is_table(const RangeTblEntry *entry)
{
	return entry->rtekind == RTE_RELATION && entry->relkind != RELKIND_FOREIGN_TABLE &&
		   entry->tablesample == NULL;
}

static bool
has_window(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return ((Query *) node)->hasWindowFuncs ||
			   query_tree_walker((Query *) node, has_window, NULL, 0);
	return expression_tree_walker(node, has_window, NULL);
}

/* Whether the relation gives the same rows each time that it is scanned. */
static bool
can_be_cached(const RelOptInfo *rel, const RangeTblEntry *entry)
{
	if (entry->inh || rel->lateral_relids != NULL || rel->pathlist == NIL ||
		is_dummy_rel(unconstify(RelOptInfo *, rel)))
		return false;
	if (entry->rtekind == RTE_RELATION)
		return is_table(entry);

	/*
	 * Users count on the order of a sorted subquery, which a cache would lose. A condition on a
	 * window function may move into the subquery, where PostgreSQL 15 does not record its
	 * parameters.
	 */
	if (entry->subquery != NULL &&
		(entry->subquery->sortClause != NIL || has_window((Node *) entry->subquery, NULL)))
		return false;
	return entry->rtekind == RTE_CTE || entry->rtekind == RTE_NAMEDTUPLESTORE ||
		   !contain_volatile_functions((Node *) list_make4(entry->subquery, entry->functions,
														   entry->tablefunc, entry->values_lists));
}

/* The share of a partitioned table's rows that are in this partition, or 1. */
static double
share_of_rows(PlannerInfo *root, const RelOptInfo *rel)
{
	if (rel->top_parent_relids == NULL)
		return 1;
	return fmin(rel->rows / find_base_rel(root, bms_singleton_member(rel->top_parent_relids))->rows,
				1);
}

/* `conditions`, with an OR among them replaced by "this arm holds, and no earlier one does". */
static List *
conditions_of_arm(PlannerInfo *root, List *conditions, RestrictInfo *either, int arm)
{
	List *arms = ((BoolExpr *) either->clause)->args;
	List *clauses = list_copy(make_ands_implicit(list_nth(arms, arm)));
	ListCell *cell;

	for (int earlier = 0; earlier < arm; earlier++)
	{
		BooleanTest *fails = makeNode(BooleanTest);

		fails->arg = list_nth(arms, earlier);
		fails->booltesttype = IS_NOT_TRUE;
		fails->location = -1;
		clauses = lappend(clauses, fails);
	}
	conditions = list_delete_ptr(list_copy(conditions), either);
	foreach (cell, clauses)
	{
		RestrictInfo *condition = make_simple_restrictinfo(root, lfirst(cell));

		condition->security_level = either->security_level;
		conditions = lappend(conditions, condition);
	}
	return conditions;
}

/* An Append of one node for each arm of an OR, or NULL unless every arm has a similarity. */
static Path *
make_union_path(PlannerInfo *root, RelOptInfo *rel, RestrictInfo *either)
{
	int arms = list_length(((BoolExpr *) either->clause)->args);
	List *paths = NIL;

	for (int arm = 0; arm < arms; arm++)
	{
		RelOptInfo *part = lsh_flat_copy(rel, sizeof(RelOptInfo));
		LshCachedRequest request;
		Path *path;

		part->baserestrictinfo = conditions_of_arm(root, rel->baserestrictinfo, either, arm);
		part->rows = clamp_row_est(rel->rows / arms);
		if (!lsh_cached_request(root, part, &request) || request.plan.test == LSH_CACHED_NO_TEST)
			return NULL;
		path = lsh_cached_path(root, part, &request, 1.0 / arms);
		if (path == NULL)
			return NULL;
		paths = lappend(paths, path);
	}
	return (Path *) create_append_path(root, rel, paths, NIL, NIL, NULL, 0, false, -1);
}

/*
 * The first OR that make_union_path() can serve. Each arm scans the relation, so it must be one
 * that can be planned twice. An Append may not hold a partition twice.
 */
static Path *
make_any_union_path(PlannerInfo *root, RelOptInfo *rel)
{
	Path *path = NULL;
	ListCell *cell;

	if (rel->reloptkind != RELOPT_BASEREL ||
		(rel->rtekind != RTE_RELATION && rel->rtekind != RTE_CTE))
		return NULL;
	foreach (cell, rel->baserestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (path == NULL && restriction_is_or_clause(condition) && !condition->pseudoconstant &&
			!contain_volatile_functions((Node *) rel->baserestrictinfo))
			path = make_union_path(root, rel, condition);
	}
	return path;
}

static void
offer_path(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	LshCachedRequest request;
	bool served;
	Path *path = NULL;

	if (previous_hook != NULL)
		previous_hook(root, rel, number, entry);
	if (!enable_cached_scan || root->parent_root == NULL || !can_be_cached(rel, entry))
		return;
	served = lsh_cached_request(root, rel, &request);
	if (served)
		lsh_cached_recost_indexes(root, rel, request.outer.rows);
	if (request.plan.test == LSH_CACHED_NO_TEST)
		path = make_any_union_path(root, rel);
	if (path == NULL && served)
		path = lsh_cached_path(root, rel, &request, share_of_rows(root, rel));
	if (path != NULL)
		add_path(rel, path);
}

void
lsh_cached_init(void)
{
	DefineCustomBoolVariable("lsh.enable_cached_scan",
							 "Enables the planner's use of LSH Cached Scan plans.", NULL,
							 &enable_cached_scan, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	RegisterCustomScanMethods(&lsh_cached_scan_methods);
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = offer_path;
}
