/*
 * The planner's view of an lsh index on text.
 *
 * No operator is defined on text, and the functions on two texts become the same calls on
 * shingles() of each. So the planner is told that the index is on shingles(column). Its operator
 * class belongs to the family of sets, where the executor finds the operators that a plan names.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/syscache.h"

#include "index/callbacks.h"
#include "index/storage/row_layout.h"
#include "index/text_column.h"

#define SHINGLE_SIZE 5
#define SHINGLE_UNIT "char"

static get_relation_info_hook_type next_relation_hook;
static get_index_stats_hook_type next_statistics_hook;

/* The extension's own shingles(), which lies in the schema of the index's handler. */
static Oid
shingles_function(Relation index)
{
	const Oid types[] = {TEXTOID, INT4OID, TEXTOID};
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("shingles"),
								   PointerGetDatum(buildoidvector(types, lengthof(types))),
								   ObjectIdGetDatum(get_func_namespace(index->rd_amhandler)));

	if (!OidIsValid(function))
		elog(ERROR, "function shingles(text, integer, text) is missing");
	return function;
}

/* shingles(key), in the form that constant folding gives the same call in a query. */
static Expr *
shingles_of(Relation index, Expr *key)
{
	Oid function = shingles_function(index);
	Oid collation = exprCollation((Node *) key);
	Const *size =
		makeConst(INT4OID, -1, InvalidOid, sizeof(int32), Int32GetDatum(SHINGLE_SIZE), false, true);
	Const *unit = makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1,
							CStringGetTextDatum(SHINGLE_UNIT), false, false);

	if (exprType((Node *) key) != TEXTOID)
		key = (Expr *) makeRelabelType(key, TEXTOID, -1, collation, COERCE_IMPLICIT_CAST);
	return (Expr *) eval_const_expressions(
		NULL,
		(Node *) makeFuncExpr(function, get_func_rettype(function), list_make3(key, size, unit),
							  InvalidOid, collation, COERCE_EXPLICIT_CALL));
}

static void
show_as_shingles(IndexOptInfo *info)
{
	Relation index = index_open(info->indexoid, NoLock);
	TargetEntry *column = linitial_node(TargetEntry, info->indextlist);

	column->expr = shingles_of(index, column->expr);
	info->indexprs = list_make1(column->expr);
	info->indexkeys[0] = 0;
	info->indexcollations[0] = InvalidOid;
	info->opcintype[0] = exprType((Node *) column->expr);
	index_close(index, NoLock);
}

static void
describe_indexes(PlannerInfo *root, Oid table, bool inheritance_parent, RelOptInfo *relation)
{
	ListCell *cell;

	foreach (cell, relation->indexlist)
	{
		IndexOptInfo *info = lfirst_node(IndexOptInfo, cell);

		if (info->amcostestimate == lsh_cost_estimate && info->opcintype[0] == TEXTOID)
			show_as_shingles(info);
	}
	if (next_relation_hook != NULL)
		next_relation_hook(root, table, inheritance_parent, relation);
}

/*
 * ANALYZE keeps statistics on an index's expression. If that gives text, the planner would read
 * those texts as the sets that it takes the index to be on, so it is told that there are none.
 */
static bool
hide_statistics(PlannerInfo *root, Oid index_oid, AttrNumber column, VariableStatData *variable)
{
	Relation index = RelationIdGetRelation(index_oid);
	bool hidden = false;

	/* Another extension's hypothetical index has no relation. */
	if (index != NULL)
	{
		hidden = index->rd_indam != NULL && index->rd_indam->ambuild == lsh_build &&
				 lsh_index_is_on_text(index);
		RelationClose(index);
	}
	return hidden || (next_statistics_hook != NULL &&
					  next_statistics_hook(root, index_oid, column, variable));
}

void
lsh_text_column_init(void)
{
	next_relation_hook = get_relation_info_hook;
	get_relation_info_hook = describe_indexes;
	next_statistics_hook = get_index_stats_hook;
	get_index_stats_hook = hide_statistics;
}
