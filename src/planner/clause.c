/* Recognising similarity conditions, and estimating how many rows they pass. */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "planner/clause.h"
#include "settings.h"
#include "types/compare.h"

/* Taken for a threshold that is not known until the query runs. */
#define UNKNOWN_THRESHOLD 0.5

/* The name is checked first because looking up an address loads the function's library. */
static PGFunction
own_function_address(Oid function)
{
	char *name = get_func_name(function);
	FmgrInfo info;

	if (name == NULL || strncmp(name, "lsh_", 4) != 0)
		return NULL;
	fmgr_info(function, &info);
	return info.fn_addr;
}

bool
lsh_clause_from_call(Oid function, List *arguments, LshClause *clause)
{
	PGFunction address = list_length(arguments) >= 2 ? own_function_address(function) : NULL;

	if (address != lsh_similar && address != lsh_similar_op && address != lsh_verify_op)
		return false;
	*clause = (LshClause){.left = linitial(arguments),
						  .right = lsecond(arguments),
						  .threshold = list_length(arguments) > 2 ? lthird(arguments) : NULL,
						  .measure = list_length(arguments) > 3 ? lfourth(arguments) : NULL,
						  .recall = list_length(arguments) > 4 ? llast(arguments) : NULL,
						  .bayes = address == lsh_verify_op};
	return true;
}

bool
lsh_clause_parse(Node *node, LshClause *clause)
{
	if (IsA(node, FuncExpr))
		return lsh_clause_from_call(((FuncExpr *) node)->funcid, ((FuncExpr *) node)->args, clause);
	if (IsA(node, OpExpr))
		return lsh_clause_from_call(get_opcode(((OpExpr *) node)->opno), ((OpExpr *) node)->args,
									clause);
	return false;
}

static bool
estimate_argument(PlannerInfo *root, Expr *argument, Datum *value)
{
	Node *node = (Node *) argument;

	if (!IsA(node, Const))
		node = estimate_expression_value(root, node);
	if (!IsA(node, Const) || ((Const *) node)->constisnull)
		return false;
	*value = ((Const *) node)->constvalue;
	return true;
}

double
lsh_clause_threshold(PlannerInfo *root, const LshClause *clause)
{
	Datum value;

	if (clause->threshold == NULL)
		return lsh_threshold;
	if (!estimate_argument(root, clause->threshold, &value) || isnan(DatumGetFloat8(value)))
		return UNKNOWN_THRESHOLD;
	return Max(-1, Min(1, DatumGetFloat8(value)));
}

LshMeasure
lsh_clause_measure(PlannerInfo *root, const LshClause *clause)
{
	Datum value;

	if (clause->measure == NULL || !estimate_argument(root, clause->measure, &value))
		return LSH_MEASURE_DEFAULT;
	return lsh_parse_measure(DatumGetTextPP(value));
}

/*
 * Column statistics say nothing of similarity, so this is a curve that is typical of text: one
 * row in 500 at Jaccard 0.3, in 3,500 at 0.5 and in 30,000 at 0.8. The other measures pass about
 * as many rows as Jaccard does at the square of their threshold.
 */
Selectivity
lsh_clause_selectivity(PlannerInfo *root, const LshClause *clause)
{
	double threshold = lsh_clause_threshold(root, clause);
	LshMeasure measure = lsh_clause_measure(root, clause);
	int kind = lsh_type_kind(exprType((Node *) clause->left));

	if (threshold <= 0)
		return 1;
	if (measure == LSH_MEASURE_DEFAULT)
		measure = kind != 0 ? lsh_kind(kind)->default_measure : LSH_MEASURE_JACCARD;
	return pow(10, -5 * (measure == LSH_MEASURE_JACCARD ? sqrt(threshold) : threshold));
}

bool
lsh_has_limit(const Query *query)
{
	const Node *limit = query->limitCount;

	return limit != NULL && !(IsA(limit, Const) && ((const Const *) limit)->constisnull);
}

/* The restriction and join estimator of % and %~, whose first three arguments are the same. */
PG_FUNCTION_INFO_V1(lsh_selectivity);
Datum
lsh_selectivity(PG_FUNCTION_ARGS)
{
	PlannerInfo *root = (PlannerInfo *) PG_GETARG_POINTER(0);
	LshClause clause;

	if (!lsh_clause_from_call(get_opcode(PG_GETARG_OID(1)), (List *) PG_GETARG_POINTER(2), &clause))
		elog(ERROR, "lsh_selectivity does not know operator %u", PG_GETARG_OID(1));
	PG_RETURN_FLOAT8(lsh_clause_selectivity(root, &clause));
}
