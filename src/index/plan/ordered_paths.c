/*
 * Paths that return a table's rows by falling similarity, through the operator <@~>.
 *
 * PostgreSQL's own paths on <-> and <=> search at lsh.recall, and know nothing of bounds or of
 * hidden rows. These serve every other case: sorts on a score, and sorts whose order must be true.
 */
#include "postgres.h"

#include "access/transam.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"

#include "index/plan/paths.h"
#include "index/plan/query.h"
#include "index/plan/view.h"
#include "planner/order.h"
#include "planner/score.h"
#include "planner/selectivity.h"

/* Whether a policy or a security-barrier view's condition applies to the table. */
static bool
has_policy(const PlannerInfo *root, const RelOptInfo *rel)
{
	return rel->baserestrict_min_security < root->qual_security_level;
}

/* Fills `order` if a sort key asks for the index's rows by falling similarity to one value. */
static bool
match_order(PlannerInfo *root, IndexOptInfo *index, const LshSortKey *key, LshIndexQuery *order)
{
	Node *expression = (Node *) key->expression;
	LshScore score;

	if (!lsh_score_parse(expression, &score) ||
		lsh_pathkey_descends(key->pathkey) != (score.scale > 0) ||
		key->pathkey->pk_opfamily >= FirstNormalObjectId || contain_agg_clause(expression) ||
		contain_window_function(expression) || expression_returns_set(expression) ||
		!lsh_index_query_match(root, index,
							   &(LshClause){.left = score.left,
											.right = score.right,
											.threshold = lsh_float8_constant(0),
											.measure = score.measure},
							   order))
		return false;
	order->flags |= key->pathkey->pk_nulls_first ? LSH_QUERY_NULLS_FIRST : 0;
	return true;
}

/* The conditions at which a scan in this order can stop, as lossy IndexClauses. */
static List *
find_bounds(PlannerInfo *root, IndexOptInfo *index, const LshIndexQuery *order, List *conditions)
{
	List *bounds = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst(cell);
		LshClause clause;
		LshIndexQuery query;
		IndexClause *bound;

		if (!lsh_clause_implied((Node *) condition->clause, &clause) || clause.bayes ||
			!lsh_index_query_match(root, index, &clause, &query) ||
			!equal(lsh_index_query_value(&query), lsh_index_query_value(order)) ||
			lsh_resolved_measure(root, &clause) != lsh_resolved_measure(root, &order->clause))
			continue;
		query.flags |= LSH_QUERY_LOSSY;
		bound = makeNode(IndexClause);
		bound->rinfo = condition;
		bound->indexquals = list_make1(make_simple_restrictinfo(
			root, (Expr *) lsh_index_query_expression(index, &query, LSH_STRATEGY_QUERY)));
		bound->lossy = true;
		bounds = lappend(bounds, bound);
	}
	return bounds;
}

bool
lsh_wants_nearest_matches(PlannerInfo *root, IndexOptInfo *index, List *quals)
{
	LshIndexQuery order;
	LshIndexQuery query;
	LshSortKey key;

	if (quals == NIL || !lsh_index_takes_flags(index) ||
		!lsh_wanted_order(root, index->rel, &key) || !match_order(root, index, &key, &order))
		return false;
	query = lsh_index_query_parse((Node *) linitial_node(RestrictInfo, quals)->clause);
	return equal(lsh_index_query_value(&query), lsh_index_query_value(&order));
}

bool
lsh_allows_distance_path(PlannerInfo *root, const IndexPath *path)
{
	IndexOptInfo *index = path->indexinfo;
	bool guarded = has_policy(root, index->rel);
	LshIndexQuery order;

	/* A scan with conditions sorts all its matches, so none is late. */
	if (path->indexclauses != NIL)
		return !guarded;
	if (list_length(path->indexorderbys) != 1 || !lsh_scan_may_be_late(root, index->rel))
		return false;
	if (!lsh_index_takes_flags(index))
		return !guarded || !lsh_key_may_leak(index);
	order = lsh_index_query_parse(linitial(path->indexorderbys));
	return !guarded && find_bounds(root, index, &order, index->rel->baserestrictinfo) == NIL;
}

/* Whether the sort key is a plain a <-> b or a <=> b, which promises only lsh.recall. */
static bool
is_plain_distance(const LshSortKey *key)
{
	const OpExpr *operation = (const OpExpr *) key->expression;

	return IsA(operation, OpExpr) && operation->opno >= FirstNormalObjectId &&
		   !key->pathkey->pk_nulls_first;
}

static void
add_ordered_path(PlannerInfo *root, IndexOptInfo *index, const LshSortKey *key,
				 List *outer_conditions)
{
	RelOptInfo *rel = index->rel;
	bool guarded = key->is_outer || has_policy(root, rel);
	LshIndexQuery order;
	List *bounds;
	OpExpr *ordering;

	if (!match_order(root, index, key, &order) || (guarded && lsh_key_may_leak(index)))
		return;
	bounds =
		find_bounds(root, index, &order, list_concat_copy(rel->baserestrictinfo, outer_conditions));

	/* A recheck under FOR UPDATE computes a bound's key on a row that may have left the index. */
	if (guarded && index->indpred != NIL)
		bounds = NIL;
	if (bounds != NIL || !is_plain_distance(key) || !key->may_be_late)
	{
		order.flags |= LSH_QUERY_SCORE;
		order.clause.recall = lsh_float8_constant(LSH_SCORE_RECALL);
	}
	else if (!guarded)
		return; /* PostgreSQL has made this path */
	order.flags |= guarded ? LSH_QUERY_LOSSY : 0;
	ordering = lsh_index_query_expression(index, &order, LSH_STRATEGY_QUERY_ORDER);

	/*
	 * The plan looks up a sort operator for this type in the sort key's operator family, which is
	 * that of numeric for round(score::numeric, 2). The executor never evaluates the expression,
	 * since the scan does not ask it to recheck the order.
	 */
	ordering->opresulttype = exprType((Node *) key->expression);
	if (key->is_outer)
		lsh_keep_outer_order(root, rel, key);
	add_path(rel, (Path *) create_index_path(root, index, bounds, list_make1(ordering),
											 list_make1_int(0), list_make1(key->pathkey),
											 ForwardScanDirection, false, rel->lateral_relids, 1,
											 false));
}

void
lsh_add_ordered_paths(PlannerInfo *root, RelOptInfo *rel, List *indexes, List *outer_conditions)
{
	LshSortKey key;
	ListCell *cell;

	if (!lsh_wanted_order(root, rel, &key))
		return;
	foreach (cell, indexes)
		add_ordered_path(root, lfirst(cell), &key, outer_conditions);
}
