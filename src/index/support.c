/* Planner support for lsh_similar(): its selectivity, and the index condition that stands for it.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "index/search/condition.h"
#include "planner/clause.h"
#include "planner/pushdown.h"
#include "planner/selectivity.h"

static Node *
estimate_selectivity(SupportRequestSelectivity *request)
{
	LshClause clause;

	if (!lsh_clause_from_call(request->funcid, request->args, &clause))
		return NULL;
	request->selectivity =
		lsh_clause_join_selectivity(request->root, &clause, request->jointype, request->sjinfo);
	return (Node *) request;
}

/* Turns lsh_similar(key, filter, ...) into key @~ lsh_query(false, filter, ...), and its mirror. */
static Node *
derive_index_condition(SupportRequestIndexCondition *request)
{
	Oid type = request->index->opcintype[request->indexcol];
	bool reversed = request->indexarg == 1;
	LshClause clause;
	List *arguments;
	Oid constructor;
	Oid query_type;
	Oid matches;

	if (request->indexarg > 1 || !lsh_clause_parse(request->node, &clause) ||
		strcmp(get_am_name(request->index->relam), "lsh") != 0)
		return NULL;
	arguments = list_make4(makeBoolConst(reversed, false), reversed ? clause.left : clause.right,
						   clause.threshold, clause.measure);
	if (clause.recall != NULL)
		arguments = lappend(arguments, clause.recall);
	if (!is_pseudo_constant_for_index(request->root, (Node *) arguments, request->index))
		return NULL;

	constructor = get_opfamily_proc(request->opfamily, type, type,
									clause.recall ? LSH_QUERY_WITH_RECALL_PROC : LSH_QUERY_PROC);
	if (!OidIsValid(constructor))
		return NULL;
	query_type = get_func_rettype(constructor);
	matches = get_opfamily_member(request->opfamily, type, query_type, LSH_STRATEGY_QUERY);
	if (!OidIsValid(matches))
		return NULL;

	request->lossy = false;
	return (Node *) list_make1(
		make_opclause(matches, BOOLOID, false, reversed ? clause.right : clause.left,
					  (Expr *) makeFuncExpr(constructor, query_type, arguments, InvalidOid,
											InvalidOid, COERCE_EXPLICIT_CALL),
					  InvalidOid, InvalidOid));
}

PG_FUNCTION_INFO_V1(lsh_similar_support);
Datum
lsh_similar_support(PG_FUNCTION_ARGS)
{
	Node *request = (Node *) PG_GETARG_POINTER(0);

	if (IsA(request, SupportRequestSimplify))
		PG_RETURN_POINTER(lsh_pushdown_call((SupportRequestSimplify *) request));
	if (IsA(request, SupportRequestSelectivity))
		PG_RETURN_POINTER(estimate_selectivity((SupportRequestSelectivity *) request));
	if (IsA(request, SupportRequestIndexCondition))
		PG_RETURN_POINTER(derive_index_condition((SupportRequestIndexCondition *) request));
	PG_RETURN_POINTER(NULL);
}
