/* Calls that stand by themselves in FROM. */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "index/plan/from_calls.h"
#include "planner/score.h"

bool
lsh_is_in_every_row(const PlannerInfo *root, Relids relids)
{
	ListCell *cell;

	foreach (cell, root->join_info_list)
	{
		const SpecialJoinInfo *join = lfirst(cell);

		if (bms_overlap(relids, join->syn_righthand) ||
			(join->jointype == JOIN_FULL && bms_overlap(relids, join->syn_lefthand)))
			return false;
	}
	return true;
}

/* The call whose value is the first column of a relation in every result row, or NULL. */
static Node *
call_of(const PlannerInfo *root, int id)
{
	const RelOptInfo *rel = root->simple_rel_array[id];
	const RangeTblEntry *entry = root->simple_rte_array[id];
	Node *call;

	if (rel == NULL || rel->reloptkind != RELOPT_BASEREL || entry->rtekind != RTE_FUNCTION ||
		list_length(entry->functions) != 1 || !lsh_is_in_every_row(root, rel->relids))
		return NULL;
	call = linitial_node(RangeTblFunction, entry->functions)->funcexpr;
	if (expression_returns_set(call) || type_is_rowtype(exprType(call)) || contain_subplans(call) ||
		contain_volatile_functions(call))
		return NULL;
	return call;
}

static Node *
inline_calls(Node *node, void *root)
{
	const Var *column = (const Var *) node;
	Node *call = NULL;

	if (node == NULL)
		return NULL;
	if (IsA(node, PlaceHolderVar))
		return node;
	if (IsA(node, Var) && column->varlevelsup == 0 && column->varattno == 1 && column->varno > 0)
		call = call_of(root, column->varno);
	return call != NULL ? inline_calls(call, root)
						: expression_tree_mutator(node, inline_calls, root);
}

Node *
lsh_inline_from_calls(PlannerInfo *root, Node *expression)
{
	return root->hasLateralRTEs ? inline_calls(expression, root) : expression;
}

List *
lsh_from_call_conditions(PlannerInfo *root)
{
	List *conditions = NIL;
	ListCell *cell;

	for (int id = 1; root->hasLateralRTEs && id < root->simple_rel_array_size; id++)
	{
		if (call_of(root, id) == NULL)
			continue;
		foreach (cell, root->simple_rel_array[id]->baserestrictinfo)
		{
			Node *clause = (Node *) lfirst_node(RestrictInfo, cell)->clause;

			if (!contain_subplans(clause) && !contain_volatile_functions(clause))
				conditions = lappend(conditions, inline_calls(clause, root));
		}
	}
	return conditions;
}

void
lsh_price_from_call(PlannerInfo *root, RelOptInfo *rel)
{
	Node *call = rel->lateral_relids != NULL ? call_of(root, (int) rel->relid) : NULL;
	ListCell *cell;

	if (call == NULL || !IsA(call, FuncExpr) ||
		lsh_function_address(((FuncExpr *) call)->funcid) == NULL)
		return;
	foreach (cell, rel->pathlist)
		((Path *) lfirst(cell))->startup_cost = 0;
}
