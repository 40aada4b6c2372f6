/*
 * The conversion becomes part of the query, so that parallel workers can do it. The user's query is
 * put in a subquery, since its own ORDER BY, DISTINCT or UNION must still see the original column.
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_relation.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "types/source_value.h"

/* A call of one of the extension's functions. The planner adds the default arguments. */
static Expr *
make_call(const char *name, const Oid *types, int count, Node *argument, Oid caller)
{
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(buildoidvector(types, count)),
								   ObjectIdGetDatum(get_func_namespace(caller)));

	if (!OidIsValid(function))
		elog(ERROR, "could not find the extension's function %s", name);
	return (Expr *) makeFuncExpr(function, get_func_rettype(function), list_make1(argument),
								 InvalidOid, exprCollation(argument), COERCE_EXPLICIT_CALL);
}

static Node *
coerce_implicitly(Node *value, Oid type)
{
	return coerce_to_target_type(NULL, value, exprType(value), type, -1, COERCION_IMPLICIT,
								 COERCE_IMPLICIT_CAST, -1);
}

/* NULL if the value is neither text nor an array. */
static Expr *
make_set(Node *value, Oid caller)
{
	Oid type = getBaseType(exprType(value));
	Node *string;

	if (type_is_array(type))
		return make_call("to_lsh_set", (Oid[]){ANYARRAYOID}, 1, coerce_implicitly(value, type),
						 caller);
	string = TypeCategory(type) == TYPCATEGORY_STRING ? coerce_implicitly(value, TEXTOID) : NULL;
	if (string == NULL)
		return NULL;
	return make_call("shingles", (Oid[]){TEXTOID, INT4OID, TEXTOID}, 3, string, caller);
}

/* SELECT * FROM (inner) */
static Query *
select_from(Query *inner)
{
	ParseState *parse = make_parsestate(NULL);
	Query *outer = makeNode(Query);
	RangeTblRef *from = makeNode(RangeTblRef);
	ListCell *cell;

	from->rtindex =
		addRangeTableEntryForSubquery(parse, inner, makeAlias("source", NIL), false, true)
			->p_rtindex;
	outer->commandType = CMD_SELECT;
	outer->canSetTag = true;
	outer->hasRowSecurity = inner->hasRowSecurity;
	outer->rtable = parse->p_rtable;
	outer->jointree = makeFromExpr(list_make1(from), NULL);
	foreach (cell, inner->targetList)
	{
		TargetEntry *target = lfirst_node(TargetEntry, cell);

		if (!target->resjunk)
			outer->targetList =
				lappend(outer->targetList,
						makeTargetEntry((Expr *) makeVarFromTargetEntry(from->rtindex, target),
										target->resno, target->resname, false));
	}
	free_parsestate(parse);
	return outer;
}

void
lsh_query_convert_value(LshQuery *query, int column, Oid caller)
{
	Query *outer = select_from(query->tree);
	TargetEntry *target;

	if (column >= list_length(outer->targetList))
		return;
	target = list_nth_node(TargetEntry, outer->targetList, column);
	target->expr = make_set((Node *) target->expr, caller);
	if (target->expr != NULL)
		query->tree = outer;
}
