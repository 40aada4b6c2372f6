/* What the queries above a security-barrier view want of a table inside it. */
#include "postgres.h"

#include "access/stratnum.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"

#include "compat.h"
#include "index/plan/from_calls.h"
#include "index/plan/view.h"
#include "planner/order.h"
#include "planner/score.h"

/* The first subquery that has no plan yet, of `rel` itself or the members of a UNION ALL. */
static RelOptInfo *
first_unplanned(PlannerInfo *root, RelOptInfo *rel)
{
	const RangeTblEntry *entry = rel != NULL ? root->simple_rte_array[rel->relid] : NULL;
	ListCell *cell;

	check_stack_depth();
	if (entry == NULL || entry->rtekind != RTE_SUBQUERY || IS_DUMMY_REL(rel))
		return NULL;
	if (!entry->inh)
		return rel->subroot == NULL ? rel : NULL;
	foreach (cell, root->append_rel_list)
	{
		const AppendRelInfo *member = lfirst(cell);
		RelOptInfo *found = member->parent_relid == rel->relid
								? first_unplanned(root, root->simple_rel_array[member->child_relid])
								: NULL;

		if (found != NULL)
			return found;
	}
	return NULL;
}

/*
 * The relation of the outer query that `root` is planning, or NULL. Subqueries in FROM are planned
 * in the order of the range table, and all others before the outer query has sorted out its
 * conditions.
 */
static RelOptInfo *
outer_relation(const PlannerInfo *root)
{
	PlannerInfo *outer = root->parent_root;

	if (outer == NULL || !outer->ec_merging_done || outer->parse->setOperations != NULL)
		return NULL;
	for (int id = 1; id < outer->simple_rel_array_size; id++)
	{
		RelOptInfo *rel = outer->simple_rel_array[id];

		rel = rel != NULL && rel->reloptkind == RELOPT_BASEREL ? first_unplanned(outer, rel) : NULL;
		if (rel != NULL)
			return rel;
	}
	return NULL;
}

/* The relation as the query names it: for a partition, its partitioned table. */
static Relids
named_relids(const RelOptInfo *rel)
{
	return IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids;
}

/* Whether each row of a query's result is made from one row of its FROM clause alone. */
static bool
is_row_by_row(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return !query->hasAggs && query->groupClause == NIL && query->groupingSets == NIL &&
		   !root->hasHavingQual && !query->hasWindowFuncs && query->distinctClause == NIL &&
		   !query->hasTargetSRFs && query->limitCount == NULL && query->limitOffset == NULL &&
		   query->rowMarks == NIL && query->setOperations == NULL;
}

/* Whether leaving out a row of `rel` removes the result rows made from it, and changes no other. */
static bool
passes_rows_through(const PlannerInfo *root, const RelOptInfo *rel)
{
	return lsh_is_in_every_row(root, named_relids(rel)) && is_row_by_row(root);
}

/* An expression of the query, in terms of `rel`. Returns NULL unless it reads just that relation.
 */
static Node *
on_relation(PlannerInfo *root, RelOptInfo *rel, Node *expression)
{
	if (expression == NULL || !bms_equal(pull_varnos(root, expression), named_relids(rel)))
		return NULL;
	return IS_OTHER_REL(rel) ? lsh_adjust_for_member(root, expression, rel) : expression;
}

typedef struct Translation
{
	List *targets; /* the subquery's */
	bool failed;
} Translation;

static Node *
replace_columns(Node *node, void *argument)
{
	Translation *translation = argument;
	const TargetEntry *target;

	if (node == NULL)
		return NULL;
	if (!IsA(node, Var) && !IsA(node, PlaceHolderVar))
		return expression_tree_mutator(node, replace_columns, argument);
	target =
		IsA(node, Var) ? get_tle_by_resno(translation->targets, ((Var *) node)->varattno) : NULL;
	translation->failed |= target == NULL;
	return target != NULL ? copyObjectImpl(target->expr) : node;
}

/* An expression on the columns of the subquery `root`, in terms of its own tables, or NULL. */
static Node *
inside_subquery(const PlannerInfo *root, Node *expression)
{
	Translation translation = {.targets = root->parse->targetList};

	if (contain_subplans(expression))
		return NULL;
	expression = replace_columns(expression, &translation);
	if (translation.failed || contain_subplans(expression) ||
		contain_volatile_functions(expression))
		return NULL;
	return expression;
}

/* The conditions of the queries above `root`, in terms of its own tables. Some may be NULL. */
static List *
conditions_from_above(PlannerInfo *root)
{
	RelOptInfo *outer = outer_relation(root);
	List *clauses = NIL;
	ListCell *cell;

	if (outer == NULL || !is_row_by_row(root))
		return NIL;
	foreach (cell, list_concat_copy(outer->baserestrictinfo,
									lsh_outer_conditions(root->parent_root, outer)))
	{
		Node *clause = inside_subquery(root, (Node *) lfirst_node(RestrictInfo, cell)->clause);

		clauses = lappend(clauses, lsh_inline_from_calls(root, clause));
	}
	return clauses;
}

List *
lsh_outer_conditions(PlannerInfo *root, RelOptInfo *rel)
{
	List *conditions = NIL;
	ListCell *cell;

	if (!lsh_is_in_every_row(root, named_relids(rel)))
		return NIL;
	foreach (cell, list_concat(lsh_from_call_conditions(root), conditions_from_above(root)))
	{
		Node *clause = on_relation(root, rel, lfirst(cell));

		if (clause != NULL && !is_andclause(clause))
			conditions = lappend(conditions, lsh_make_restriction(root, (Expr *) clause, 1));
	}
	return conditions;
}

/* Gives the query's own first sort key, if it is a score on `rel`. */
static bool
own_order(PlannerInfo *root, RelOptInfo *rel, LshSortKey *key)
{
	PathKey *pathkey = linitial(root->query_pathkeys);
	ListCell *cell;

	foreach (cell, pathkey->pk_eclass->ec_members)
	{
		const EquivalenceMember *member = lfirst(cell);
		Node *expression = (Node *) member->em_expr;
		LshScore score;

		/* A call in FROM is joined later, so no merge of partitions or join may use its order. */
		if (!IS_OTHER_REL(rel) && !lsh_is_join_key(rel, pathkey->pk_eclass) &&
			lsh_is_in_every_row(root, rel->relids))
			expression = lsh_inline_from_calls(root, expression);
		expression = member->em_is_child ? NULL : on_relation(root, rel, expression);
		if (expression == NULL || !lsh_score_parse(expression, &score))
			continue;
		*key = (LshSortKey){.pathkey = pathkey,
							.expression = (Expr *) expression,
							.may_be_late = lsh_scan_may_be_late(root, rel)};
		return lsh_stops_early(root, expression);
	}
	return false;
}

/* The pathkey of a subquery for the outer query's sort key, which it computes as `expression`. */
static PathKey *
inner_pathkey(PlannerInfo *root, const PathKey *outer, Node *expression)
{
	EquivalenceClass *class = lsh_make_sort_class(
		root, (Expr *) expression, outer->pk_eclass->ec_opfamilies, exprType(expression));

	return make_canonical_pathkey(root, class, outer->pk_opfamily, lsh_pathkey_direction(outer),
								  outer->pk_nulls_first);
}

bool
lsh_wanted_order(PlannerInfo *root, RelOptInfo *rel, LshSortKey *key)
{
	RelOptInfo *outer;
	Node *expression;

	if (root->query_pathkeys != NIL)
		return own_order(root, rel, key);

	/* Partitions are left out: a merge of them might sort the hidden rows of one. */
	outer = IS_OTHER_REL(rel) ? NULL : outer_relation(root);
	if (outer == NULL || !passes_rows_through(root, rel) ||
		!lsh_wanted_order(root->parent_root, outer, key))
		return false;
	expression = on_relation(root, rel, inside_subquery(root, (Node *) key->expression));
	if (expression == NULL)
		return false;
	key->expression = (Expr *) expression;
	key->pathkey = inner_pathkey(root, key->pathkey, expression);
	key->is_outer = true;
	key->may_be_late &= outer->joininfo == NIL && !outer->has_eclass_joins &&
						!lsh_is_join_key(rel, key->pathkey->pk_eclass);
	return true;
}

/*
 * A join keeps only the orders that its query asks for. But a parallel plan may also sort rows into
 * such an order below the join that hides them, so the table is kept out of parallel plans.
 */
void
lsh_keep_outer_order(PlannerInfo *root, RelOptInfo *rel, const LshSortKey *key)
{
	if (bms_membership(root->all_baserels) == BMS_SINGLETON)
		return;
	root->query_pathkeys = list_make1(key->pathkey);
	rel->consider_parallel = false;
	rel->partial_pathlist = NIL;
}

void
lsh_add_ordered_view_paths(PlannerInfo *root, RelOptInfo *rel)
{
	PlannerInfo *view = rel->subroot;
	LshSortKey key;
	Node *expression;
	List *order;
	ListCell *cell;

	if (view == NULL || view->parse->sortClause != NIL || !is_row_by_row(view) ||
		!lsh_wanted_order(root, rel, &key))
		return;
	expression = inside_subquery(view, (Node *) key.expression);
	if (expression == NULL || !contain_var_clause(expression))
		return;
	order = list_make1(inner_pathkey(view, key.pathkey, expression));
	foreach (cell, fetch_upper_rel(view, UPPERREL_FINAL, NULL)->pathlist)
		if (pathkeys_contained_in(order, ((Path *) lfirst(cell))->pathkeys))
			add_path(rel, (Path *) lsh_make_subquery_path(root, rel, lfirst(cell),
														  list_make1(key.pathkey)));
}
