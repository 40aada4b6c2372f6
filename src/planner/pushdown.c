/*
 * postgres_fdw sends a shard only immutable calls, and none of the coordinator's settings. So in a
 * query that reads a foreign table, calls are rewritten to carry the settings as constants:
 *
 *     a % b                     lsh_similar(a, b, threshold, 'default', recall)
 *     lsh_similar(a, b, t, m)   lsh_similar(a, b, t, m, recall)
 *     ORDER BY a <-> q LIMIT k  a <-> lsh_require_recall(q, recall)
 *     the same, in true order   lsh_distance(a, q) + 0, which an index serves as a score
 *     any other a <-> q         lsh_distance(a, q), for which a shard's cursor uses no index
 *
 * Such a plan is dropped when a setting changes: see lsh_settings_in_plans.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_func.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "planner/citus.h"
#include "planner/clause.h"
#include "planner/order.h"
#include "planner/pushdown.h"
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

/* A setting's value as a constant of the plan. */
static Expr *
setting_constant(double value)
{
	lsh_settings_in_plans = true;
	return lsh_float8_constant(value);
}

/* A name, qualified by the schema that holds `function`. */
static List *
name_beside(Oid function, const char *name)
{
	return list_make2(makeString(get_namespace_name(get_func_namespace(function))),
					  makeString(pstrdup(name)));
}

/* The type that `call` compares. An argument may be of a domain over it. */
static Oid
value_type(const FuncExpr *call)
{
	return getBaseType(exprType(linitial(call->args)));
}

/* The call of lsh_similar() that spells out the threshold, measure and recall of a clause. */
static Node *
similar_with_settings(const FuncExpr *call, const LshClause *clause)
{
	Oid types[] = {value_type(call), value_type(call), FLOAT8OID, TEXTOID, FLOAT8OID};
	Expr *threshold = clause->threshold ? clause->threshold : setting_constant(lsh_threshold);
	Expr *measure = clause->measure;

	if (measure == NULL)
		measure = lsh_text_constant("default");
	return (Node *) makeFuncExpr(
		LookupFuncName(name_beside(call->funcid, "lsh_similar"), lengthof(types), types, false),
		BOOLOID,
		list_make5(clause->left, clause->right, threshold, measure, setting_constant(lsh_recall)),
		InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

/* A shard cannot tell whether its cursor will be read to the end, so the spelling tells it. */
static Node *
distance_with_settings(const PlannerInfo *root, FuncExpr *call, const char *name)
{
	Oid type = value_type(call);
	Oid types[] = {type, FLOAT8OID};
	Expr *recall = setting_constant(lsh_recall);
	Expr *key = linitial(call->args);
	Expr *query_value = lsecond(call->args);
	OpExpr *ordering;

	if (contain_var_clause((Node *) query_value))
	{
		key = lsecond(call->args);
		query_value = linitial(call->args);
	}
	if (root->parse->sortClause == NIL || !lsh_has_limit(root->parse) || lsh_recall == 1 ||
		contain_var_clause((Node *) query_value))
		return copyObjectImpl(call);
	if (!lsh_takes_late_rows(root))
		return (Node *) makeFuncExpr(F_FLOAT8PL, FLOAT8OID,
									 list_make2(copyObjectImpl(call), lsh_float8_constant(0)),
									 InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);

	query_value = (Expr *) makeFuncExpr(
		LookupFuncName(name_beside(call->funcid, "lsh_require_recall"), 2, types, false), type,
		list_make2(query_value, recall), InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
	ordering =
		(OpExpr *) make_opclause(OpernameGetOprid(name_beside(call->funcid, name), type, type),
								 FLOAT8OID, false, key, query_value, InvalidOid, InvalidOid);
	ordering->opfuncid = call->funcid;
	return (Node *) ordering;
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
	FuncExpr *call = request->fcall;
	const char *distance = lsh_distance_operator(call->funcid);
	const Query *query = request->root != NULL ? request->root->parse : NULL;
	LshClause clause;

	if (query == NULL)
		return without_collation(call);
	if (lsh_clause_from_call(call->funcid, call->args, &clause) && clause.recall == NULL)
	{
		if (reads_foreign_table(query))
			return similar_with_settings(call, &clause);
		lsh_citus_check_setting(query, "lsh.recall");
		if (clause.threshold == NULL)
			lsh_citus_check_setting(query, "lsh.threshold");
	}
	if (distance != NULL)
	{
		if (reads_foreign_table(query))
			return distance_with_settings(request->root, call, distance);
		if (lsh_takes_late_rows(request->root))
			lsh_citus_check_setting(query, "lsh.recall");
	}
	return without_collation(call);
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
 * immutable because the setting never changes what it returns.
 */
Datum
lsh_require_recall(PG_FUNCTION_ARGS)
{
	double recall = PG_GETARG_FLOAT8(1);

	lsh_check_recall(recall);
	if (lsh_recall < recall)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("the query needs recall %.15g, but this server has lsh.recall = %.15g",
						recall, lsh_recall),
				 errhint("Add \"-c lsh.recall=%.15g\" to the foreign server's \"options\", or set "
						 "lsh.recall to 1 on the coordinator for an exact answer.",
						 recall)));
	PG_RETURN_DATUM(PG_GETARG_DATUM(0));
}
