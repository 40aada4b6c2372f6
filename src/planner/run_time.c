/* Values that a plan computes when it runs. */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/subselect.h"
#include "rewrite/rewriteManip.h"
#include "utils/fmgroids.h"

#include "planner/run_time.h"
#include "planner/score.h"

/*
 * Functions in FROM are simplified early, and those of a subquery under a PlannerInfo that is then
 * thrown away. Only a lateral one can name a column. They are simplified again later, by when the
 * planner has noted that there are lateral items.
 */
bool
lsh_takes_run_time_values(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->parse->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_FUNCTION && entry->lateral)
			return root->hasLateralRTEs;
	}
	return true;
}

/* The expression of a subquery that is just (SELECT expression), or else NULL. */
static Expr *
lone_expression(const PlannerInfo *root, const SubPlan *subquery)
{
	const Plan *plan = planner_subplan_get_plan(root, subquery);

	if (subquery->subLinkType != EXPR_SUBLINK || !IsA(plan, Result) || plan->lefttree != NULL ||
		plan->qual != NIL || ((const Result *) plan)->resconstantqual != NULL)
		return NULL;
	return linitial_node(TargetEntry, plan->targetlist)->expr;
}

/* The parameter that already stands for an expression, or NULL. */
static Expr *
find_parameter(const PlannerInfo *root, Expr *expression)
{
	ListCell *cell;

	foreach (cell, root->init_plans)
	{
		const SubPlan *subquery = lfirst(cell);
		Param *parameter;

		if (!equal(lone_expression(root, subquery), expression))
			continue;
		parameter = makeNode(Param);
		parameter->paramkind = PARAM_EXEC;
		parameter->paramid = linitial_int(subquery->setParam);
		parameter->paramtype = subquery->firstColType;
		parameter->paramtypmod = subquery->firstColTypmod;
		parameter->paramcollid = subquery->firstColCollation;
		parameter->location = -1;
		return (Expr *) parameter;
	}
	return NULL;
}

/* Equal expressions must stay equal, since that is how the planner finds a GROUP BY key again. */
Expr *
lsh_run_time_value(PlannerInfo *root, Expr *expression)
{
	Expr *parameter = find_parameter(root, expression);
	Query *query;
	SubLink *link;

	if (parameter != NULL)
		return parameter;
	expression = copyObjectImpl(expression);
	IncrementVarSublevelsUp((Node *) expression, 1, 1);

	query = makeNode(Query);
	query->commandType = CMD_SELECT;
	query->jointree = makeFromExpr(NIL, NULL);
	query->targetList = list_make1(makeTargetEntry(expression, 1, pstrdup("value"), false));
	link = makeNode(SubLink);
	link->subLinkType = EXPR_SUBLINK;
	link->subselect = (Node *) query;
	link->location = -1;
	return (Expr *) SS_process_sublinks(root, (Node *) link, false);
}

Expr *
lsh_run_time_setting(PlannerInfo *root, const char *name)
{
	CoerceViaIO *number = makeNode(CoerceViaIO);

	number->arg =
		(Expr *) makeFuncExpr(F_CURRENT_SETTING_TEXT, TEXTOID, list_make1(lsh_text_constant(name)),
							  DEFAULT_COLLATION_OID, InvalidOid, COERCE_EXPLICIT_CALL);
	number->resulttype = FLOAT8OID;
	number->coerceformat = COERCE_EXPLICIT_CAST;
	number->location = -1;
	return lsh_run_time_value(root, (Expr *) number);
}

Node *
lsh_run_time_source(const PlannerInfo *root, Node *node)
{
	const Param *parameter = (const Param *) node;
	ListCell *cell;

	if (!IsA(node, Param) || parameter->paramkind != PARAM_EXEC)
		return node;
	for (; root != NULL; root = root->parent_root)
		foreach (cell, root->init_plans)
		{
			const SubPlan *subquery = lfirst(cell);

			if (list_member_int(subquery->setParam, parameter->paramid) &&
				lone_expression(root, subquery) != NULL)
				return (Node *) lone_expression(root, subquery);
		}
	return node;
}
