/*
 * postgres_fdw sends a shard only immutable calls, and none of the coordinator's settings. So in a
 * query that reads a foreign table, calls are rewritten to carry the settings as parameters:
 *
 *     a % b                     lsh_similar(a, b, threshold, 'default', recall)
 *     lsh_similar(a, b, t, m)   lsh_similar(a, b, t, m, recall)
 *     ORDER BY a <-> q LIMIT k  a <-> lsh_require_recall(q, recall)
 *     the same, in true order   lsh_distance(a, q) + 0, which an index serves as a score
 *     any other a <-> q         lsh_distance(a, q), for which a shard's cursor uses no index
 *
 * The settings are read when the plan runs, which may be long after it is made.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parse_func.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "planner/clause.h"
#include "planner/order.h"
#include "planner/pushdown.h"
#include "planner/run_time.h"
#include "planner/score.h"
#include "settings.h"

PG_FUNCTION_INFO_V1(lsh_shipping_support);
PG_FUNCTION_INFO_V1(lsh_require_recall);

/* Whether a table or one of its partitions is foreign. They are not in the range table yet. */
static bool
has_foreign_rows(const RangeTblEntry *entry)
{
	ListCell *cell;

	if (entry->rtekind != RTE_RELATION)
		return false;
	if (entry->relkind == RELKIND_FOREIGN_TABLE)
		return true;
	if (!entry->inh || !has_subclass(entry->relid))
		return false;
	foreach (cell, find_all_inheritors(entry->relid, NoLock, NULL))
		if (get_rel_relkind(lfirst_oid(cell)) == RELKIND_FOREIGN_TABLE)
			return true;
	return false;
}

static bool
reads_foreign_table(const Query *query)
{
	ListCell *cell;

	foreach (cell, query->rtable)
		if (has_foreign_rows(lfirst_node(RangeTblEntry, cell)))
			return true;
	return false;
}

/* The type of a value. The expression may be of a domain over it. */
static Oid
value_type(const Expr *value)
{
	return getBaseType(exprType((const Node *) value));
}

/* A name, qualified by the schema that holds one of our types. */
static List *
name_beside(Oid type, const char *name)
{
	Oid schema = GetSysCacheOid1(TYPEOID, Anum_pg_type_typnamespace, ObjectIdGetDatum(type));

	return list_make2(makeString(get_namespace_name(schema)), makeString(pstrdup(name)));
}

Node *
lsh_similar_call(const LshClause *clause)
{
	Oid type = value_type(clause->left);
	Oid types[] = {type, type, FLOAT8OID, TEXTOID, FLOAT8OID};
	Expr *measure = clause->measure != NULL ? clause->measure : lsh_text_constant("default");

	return (Node *) makeFuncExpr(
		LookupFuncName(name_beside(type, "lsh_similar"), lengthof(types), types, false), BOOLOID,
		list_make5(clause->left, clause->right, clause->threshold, measure, clause->recall),
		InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

/* The call that spells out the settings on which a clause relies. */
static Node *
similar_with_settings(PlannerInfo *root, LshClause clause)
{
	if (clause.threshold == NULL)
		clause.threshold = lsh_run_time_setting(root, "lsh.threshold");
	clause.recall = lsh_run_time_setting(root, "lsh.recall");
	return lsh_similar_call(&clause);
}

static Node *
first_sort_key(const Query *query)
{
	return get_sortgroupclause_expr(linitial(query->sortClause), query->targetList);
}

/*
 * The first sort key, simplified, if it is a score of the call's values and a LIMIT cuts the sort.
 * A key of GROUP BY is left alone, since it would no longer equal its other uses.
 */
static Node *
sort_key_of(const PlannerInfo *root, const FuncExpr *call)
{
	const Query *query = root->parse;
	PlannerInfo no_rewriting = *root;
	LshScore score;
	Node *key;

	if (query->sortClause == NIL || !lsh_has_limit(query) || query->groupClause != NIL ||
		query->hasAggs || list_length(call->args) < 2)
		return NULL;
	no_rewriting.parse = NULL;
	key = eval_const_expressions(&no_rewriting, first_sort_key(query));
	if (!lsh_score_parse(key, &score) || !equal(score.left, linitial(call->args)) ||
		!equal(score.right, lsecond(call->args)))
		return NULL;
	return key;
}

/* The value sought, in a form that postgres_fdw can send whatever functions compute it. */
static Expr *
as_parameter(PlannerInfo *root, Expr *value)
{
	Node *node = (Node *) value;

	if (IsA(node, Const) || IsA(node, Param) || IsA(node, Var) || contain_subplans(node) ||
		contain_volatile_functions(node) || contain_window_function(node) ||
		expression_returns_set(node))
		return value;
	return lsh_run_time_value(root, value);
}

/* value <-> lsh_require_recall(sought, recall), or the same with the operator <=>. */
static Node *
nearest_with_recall(PlannerInfo *root, const FuncExpr *call, Expr *value, Expr *sought)
{
	Oid type = value_type(value);
	Oid types[] = {type, FLOAT8OID};
	List *operator_name = name_beside(type, lsh_distance_operator(call->funcid));
	OpExpr *ordering;

	sought = (Expr *) makeFuncExpr(
		LookupFuncName(name_beside(type, "lsh_require_recall"), 2, types, false), type,
		list_make2(sought, lsh_run_time_setting(root, "lsh.recall")), InvalidOid, InvalidOid,
		COERCE_EXPLICIT_CALL);
	ordering = (OpExpr *) make_opclause(OpernameGetOprid(operator_name, type, type), FLOAT8OID,
										false, value, sought, InvalidOid, InvalidOid);
	ordering->opfuncid = call->funcid;
	return (Node *) ordering;
}

/*
 * Rewrites a call that is in the sort key, or else returns NULL. A shard cannot tell whether its
 * cursor will be read to the end, nor whether rows may come late, so the spelling tells it.
 */
static Node *
sort_with_settings(PlannerInfo *root, const FuncExpr *call)
{
	Node *key = sort_key_of(root, call);
	const SortGroupClause *order;
	FuncExpr *copy;
	ListCell *sought;
	int side;
	Oid function;
	List *arguments;

	if (key == NULL)
		return NULL;
	copy = copyObjectImpl(call);
	copy->inputcollid = InvalidOid;
	side = contain_var_clause(lsecond(copy->args)) ? 0 : 1;
	sought = list_nth_cell(copy->args, side);
	if (contain_var_clause(lfirst(sought)))
		return NULL;
	lfirst(sought) = as_parameter(root, lfirst(sought));

	order = linitial(root->parse->sortClause);
	if (!lsh_call_parse(key, &function, &arguments) || function != call->funcid ||
		lsh_distance_operator(function) == NULL)
		return (Node *) copy;
	if (IsA(key, OpExpr) && order->sortop == Float8LessOperator && !order->nulls_first &&
		lsh_takes_late_rows(root))
		return nearest_with_recall(root, call, list_nth(copy->args, 1 - side), lfirst(sought));
	return (Node *) makeFuncExpr(F_FLOAT8PL, FLOAT8OID, list_make2(copy, lsh_float8_constant(0)),
								 InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

/* On a shard: whether the sort key, not yet simplified, is a <-> lsh_require_recall(q, 1). */
static bool
sort_must_be_exact(PlannerInfo *root)
{
	Oid function;
	List *arguments;
	double recall;

	return root->parse->sortClause != NIL &&
		   lsh_call_parse(first_sort_key(root->parse), &function, &arguments) &&
		   lsh_distance_operator(function) != NULL &&
		   lsh_call_parse(lsecond(arguments), &function, &arguments) &&
		   lsh_function_address(function) == lsh_require_recall &&
		   lsh_constant_number(eval_const_expressions(root, lsecond(arguments)), &recall) &&
		   recall == 1;
}

/*
 * No function of ours has a use for a collation, and postgres_fdw does not ship a call that takes
 * one from a constant or a parameter.
 */
static Node *
without_collation(const FuncExpr *call)
{
	FuncExpr *copy;

	if (!OidIsValid(call->inputcollid))
		return NULL;
	copy = copyObjectImpl(call);
	copy->inputcollid = InvalidOid;
	return (Node *) copy;
}

Node *
lsh_pushdown_call(const SupportRequestSimplify *request)
{
	PlannerInfo *root = request->root;
	FuncExpr *call = request->fcall;
	bool is_distance = lsh_distance_operator(call->funcid) != NULL;
	LshClause clause;
	Node *sort;

	if (root == NULL || root->parse == NULL)
		return without_collation(call);
	if (is_distance && sort_must_be_exact(root))
		return copyObjectImpl(call);
	if (!reads_foreign_table(root->parse) || !contain_var_clause((Node *) call->args) ||
		!lsh_takes_run_time_values(root))
		return without_collation(call);

	if (lsh_clause_from_call(call->funcid, call->args, &clause))
		return clause.recall == NULL && !clause.bayes ? similar_with_settings(root, clause)
													  : without_collation(call);
	sort = sort_with_settings(root, call);
	if (sort != NULL)
		return sort;
	return is_distance ? copyObjectImpl(call) : without_collation(call);
}

/* The support function of the calls that may be sent to a shard. */
Datum
lsh_shipping_support(PG_FUNCTION_ARGS)
{
	Node *request = (Node *) PG_GETARG_POINTER(0);

	if (!IsA(request, SupportRequestSimplify))
		PG_RETURN_POINTER(NULL);
	PG_RETURN_POINTER(lsh_pushdown_call((SupportRequestSimplify *) request));
}

/*
 * Returns its first argument, or fails if this server's recall is under the second. It can be
 * immutable because the setting never changes what it returns. Recall 1 is met by an exact sort:
 * see sort_must_be_exact().
 */
Datum
lsh_require_recall(PG_FUNCTION_ARGS)
{
	double recall = PG_GETARG_FLOAT8(1);

	lsh_check_recall(recall);
	if (lsh_recall < recall && recall < 1)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("the query needs recall %.15g, but this server has lsh.recall = %.15g",
						recall, lsh_recall),
				 errhint("Add \"-c lsh.recall=%.15g\" to the foreign server's \"options\", or set "
						 "lsh.recall to 1 on the coordinator for an exact answer.",
						 recall)));
	PG_RETURN_DATUM(PG_GETARG_DATUM(0));
}
