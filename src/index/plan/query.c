/* The conditions and orderings that the planner hands to an lsh index. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_index.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "index/callbacks.h"
#include "index/plan/query.h"
#include "planner/score.h"

/* The function of the operator class that packs a query. */
static Oid
packing_function(const IndexOptInfo *index, int number)
{
	return get_opfamily_proc(index->opfamily[0], index->opcintype[0], index->opcintype[0], number);
}

/* The operator of a strategy whose right side is an lsh_query, or InvalidOid. */
static Oid
query_operator(const IndexOptInfo *index, int strategy)
{
	Oid function = packing_function(index, LSH_QUERY_PROC);

	if (!OidIsValid(function))
		return InvalidOid;
	return get_opfamily_member(index->opfamily[0], index->opcintype[0], get_func_rettype(function),
							   (int16) strategy);
}

bool
lsh_index_takes_flags(const IndexOptInfo *index)
{
	return index->amcostestimate == lsh_cost_estimate &&
		   OidIsValid(query_operator(index, LSH_STRATEGY_QUERY_ORDER));
}

bool
lsh_index_query_match(PlannerInfo *root, IndexOptInfo *index, const LshClause *clause,
					  LshIndexQuery *query)
{
	*query = (LshIndexQuery){.clause = *clause,
							 .reversed = !match_index_to_operand((Node *) clause->left, 0, index),
							 .flags = (clause->is_score ? LSH_QUERY_SCORE : 0) |
									  (clause->bayes ? LSH_QUERY_BAYES : 0) |
									  (clause->threshold == NULL ? LSH_QUERY_SET_THRESHOLD : 0) |
									  (clause->recall == NULL ? LSH_QUERY_SET_RECALL : 0)};
	return match_index_to_operand((Node *) lsh_index_query_key(query), 0, index) &&
		   is_pseudo_constant_for_index(root,
										(Node *) list_make4(lsh_index_query_value(query),
															clause->threshold, clause->measure,
															clause->recall),
										index);
}

/* The lsh_query() that takes flags. It is in the schema of the others, but in no operator class. */
static Oid
flags_function(const IndexOptInfo *index)
{
	const Oid types[] = {BOOLOID, index->opcintype[0], FLOAT8OID, TEXTOID, FLOAT8OID, INT4OID};
	Oid schema = get_func_namespace(packing_function(index, LSH_QUERY_PROC));
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("lsh_query"),
								   PointerGetDatum(buildoidvector(types, lengthof(types))),
								   ObjectIdGetDatum(schema));

	if (!OidIsValid(function))
		elog(ERROR, "function lsh_query with flags is missing");
	return function;
}

OpExpr *
lsh_index_query_expression(const IndexOptInfo *index, const LshIndexQuery *query, int strategy)
{
	const LshClause *clause = &query->clause;
	Oid operator_id = query_operator(index, strategy);
	List *arguments =
		list_make4(makeBoolConst(query->reversed, false), lsh_index_query_value(query),
				   clause->threshold ? clause->threshold : lsh_float8_constant(0),
				   clause->measure ? clause->measure : lsh_text_constant("default"));
	Oid function;
	OpExpr *result;

	if (query->flags != LSH_QUERY_SET_RECALL || clause->recall != NULL)
		arguments = lappend(arguments, clause->recall ? clause->recall : lsh_float8_constant(0));
	if (list_length(arguments) == 4)
		function = packing_function(index, LSH_QUERY_PROC);
	else if (query->flags == 0)
		function = packing_function(index, LSH_QUERY_WITH_RECALL_PROC);
	else
	{
		function = flags_function(index);
		arguments = lappend(arguments, makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
												 Int32GetDatum(query->flags), false, true));
	}
	if (!OidIsValid(function) || !OidIsValid(operator_id))
		return NULL;

	result = (OpExpr *) make_opclause(
		operator_id, get_op_rettype(operator_id), false, lsh_index_query_key(query),
		(Expr *) makeFuncExpr(function, get_func_rettype(function), arguments, InvalidOid,
							  InvalidOid, COERCE_EXPLICIT_CALL),
		InvalidOid, InvalidOid);
	set_opfuncid(result);
	return result;
}

/* Reads the arguments of a call of lsh_query(). */
static void
parse_arguments(List *arguments, LshIndexQuery *query)
{
	const Const *reversed = linitial(arguments);
	double flags = list_length(arguments) == 4 ? LSH_QUERY_SET_RECALL : 0;
	Expr *key = query->clause.left;

	if (list_length(arguments) == 6)
		lsh_constant_number(llast(arguments), &flags);
	query->flags = (int) flags;
	query->reversed = IsA(reversed, Const) && DatumGetBool(reversed->constvalue);
	query->clause =
		(LshClause){.left = query->reversed ? lsecond(arguments) : key,
					.right = query->reversed ? key : lsecond(arguments),
					.threshold = query->flags & LSH_QUERY_SET_THRESHOLD ? NULL : lthird(arguments),
					.measure = lfourth(arguments),
					.recall = list_length(arguments) > 4 ? list_nth(arguments, 4) : NULL};
}

LshIndexQuery
lsh_index_query_parse(Node *expression)
{
	List *sides = IsA(expression, OpExpr) ? ((OpExpr *) expression)->args
										  : castNode(ScalarArrayOpExpr, expression)->args;
	LshIndexQuery query = {.clause = {.left = linitial(sides), .right = lsecond(sides)}};
	const FuncExpr *call = lsecond(sides);
	LshScore score;

	if (lsh_score_parse(expression, &score))
		query.clause.measure = score.measure;
	else if (IsA(call, FuncExpr) && lsh_function_address(call->funcid) == lsh_query)
		parse_arguments(call->args, &query);
	return query;
}

/* The parse tree that a column of a catalog tuple holds, or NULL. */
static Node *
stored_tree(int cache, HeapTuple tuple, AttrNumber column)
{
	bool is_null;
	Datum tree = SysCacheGetAttr(cache, tuple, column, &is_null);

	return is_null ? NULL : stringToNode(TextDatumGetCString(tree));
}

static bool
sets_search_path(HeapTuple function)
{
	bool is_null;
	Datum settings = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_proconfig, &is_null);
	Datum *items;
	int count = 0;

	if (!is_null)
		deconstruct_array(DatumGetArrayTypeP(settings), TEXTOID, -1, false, TYPALIGN_INT, &items,
						  NULL, &count);
	for (int i = 0; i < count; i++)
		if (strncmp(TextDatumGetCString(items[i]), "search_path=", strlen("search_path=")) == 0)
			return true;
	return false;
}

static bool reads_search_path(Node *node, void *callers);

/* A function whose body is a string looks its names up when it runs, on the caller's path. */
static bool
function_reads_search_path(Oid function, void *callers)
{
	HeapTuple tuple;
	Oid language;
	Node *body;
	bool fixed;

	if (function < FirstNormalObjectId || list_member_oid(callers, function))
		return false;
	tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	language = ((Form_pg_proc) GETSTRUCT(tuple))->prolang;
	fixed = language == ClanguageId || language == INTERNALlanguageId || sets_search_path(tuple);
	body = stored_tree(PROCOID, tuple, Anum_pg_proc_prosqlbody);
	ReleaseSysCache(tuple);
	return !fixed &&
		   (body == NULL || reads_search_path(body, lappend_oid(list_copy(callers), function)));
}

static bool
reads_search_path(Node *node, void *callers)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, reads_search_path, callers, 0);

	/* A domain's constraints may call any function. */
	return IsA(node, CoerceToDomain) ||
		   check_functions_in_node(node, function_reads_search_path, callers) ||
		   expression_tree_walker(node, reads_search_path, callers);
}

/* The stored expression is read, since the planner's has SQL functions already inlined. */
bool
lsh_key_may_leak(const IndexOptInfo *index)
{
	HeapTuple tuple = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(index->indexoid));
	Node *expressions;

	/* Another extension's hypothetical index is in no catalog. */
	if (!HeapTupleIsValid(tuple))
		return false;
	expressions = stored_tree(INDEXRELID, tuple, Anum_pg_index_indexprs);
	ReleaseSysCache(tuple);
	return reads_search_path(expressions, NIL);
}
