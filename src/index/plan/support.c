/* Planner support for lsh_similar(): its selectivity, and its index condition. */
#include "postgres.h"

#include "nodes/supportnodes.h"

#include "index/callbacks.h"
#include "index/plan/query.h"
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

/* Turns lsh_similar(key, value, ...) into key @~ lsh_query(false, value, ...), and its mirror. */
static Node *
derive_index_condition(SupportRequestIndexCondition *request)
{
	LshClause clause;
	LshIndexQuery query;
	OpExpr *condition;

	if (request->index->amcostestimate != lsh_cost_estimate ||
		!lsh_clause_parse(request->node, &clause) ||
		!lsh_index_query_match(request->root, request->index, &clause, &query))
		return NULL;
	condition = lsh_index_query_expression(request->index, &query, LSH_STRATEGY_QUERY);
	request->lossy = false;
	return condition != NULL ? (Node *) list_make1(condition) : NULL;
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
