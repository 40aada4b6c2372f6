/* The user's query goes to Citus as text, inside a statement that stores its rows. */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/analyze.h"
#include "parser/parsetree.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"

#include "distributed/input.h"

static char *
type_sql(Oid type, int32 typmod, Oid collation)
{
	char *name =
		format_type_extended(type, typmod, FORMAT_TYPE_TYPEMOD_GIVEN | FORMAT_TYPE_FORCE_QUALIFY);

	if (!OidIsValid(collation) || collation == DEFAULT_COLLATION_OID)
		return name;
	return psprintf("%s COLLATE %s", name, generate_collation_name(collation));
}

char *
lsh_type_sql(Oid type, Oid collation)
{
	return type_sql(type, -1, collation);
}

char *
lsh_column_type_sql(Oid table, AttrNumber column)
{
	Oid type;
	int32 typmod;
	Oid collation;

	get_atttypetypmodcoll(table, column, &type, &typmod, &collation);
	return type_sql(type, typmod, collation);
}

const char *
lsh_schema_sql(Oid caller)
{
	return quote_identifier(get_namespace_name(get_func_namespace(caller)));
}

static Node *
column_of(const Query *query, int column)
{
	return (Node *) list_nth_node(TargetEntry, query->targetList, column - 1)->expr;
}

/* A query without columns is refused later, whatever this gives. */
static Oid
natural_id_type(const Query *query)
{
	Oid type = query->targetList != NIL ? getBaseType(exprType(column_of(query, 1))) : INT8OID;

	return type == INT2OID || type == INT4OID ? INT8OID : type;
}

/* Follows the id through views and subqueries. */
static void
trace_id(LshInput *input)
{
	const Query *query = input->source->query.tree;
	int column = 1;

	for (;;)
	{
		const Var *var = (const Var *) column_of(query, column);
		const RangeTblEntry *entry;

		if (!IsA(var, Var) || var->varlevelsup > 0 || var->varattno <= 0)
			return;
		entry = rt_fetch(var->varno, query->rtable);
		column = var->varattno;
		if (entry->rtekind == RTE_RELATION)
		{
			input->id_table = entry->relid;
			input->id_column = var->varattno;
		}
		if (entry->rtekind != RTE_SUBQUERY)
			return;
		query = entry->subquery;
	}
}

static char *
direction_sql(const SortGroupClause *clause)
{
	HeapTuple tuple = SearchSysCache1(OPEROID, ObjectIdGetDatum(clause->sortop));
	Form_pg_operator form;
	char *sql;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator %u", clause->sortop);
	form = (Form_pg_operator) GETSTRUCT(tuple);
	sql = psprintf("USING OPERATOR(%s.%s) NULLS %s",
				   quote_identifier(get_namespace_name(form->oprnamespace)), NameStr(form->oprname),
				   clause->nulls_first ? "FIRST" : "LAST");
	ReleaseSysCache(tuple);
	return sql;
}

/* Returns the query with its sort keys among its columns, and unsorted if that changes no row. */
static char *
expose_sort_keys(LshInput *input, Query *query)
{
	ListCell *cell;

	foreach (cell, query->sortClause)
	{
		SortGroupClause *clause = lfirst_node(SortGroupClause, cell);
		TargetEntry *target = get_sortgroupclause_tle(clause, query->targetList);
		LshSortKey *key = palloc(sizeof(LshSortKey));

		/* The parser adds the keys of ORDER BY before any other hidden column. */
		if (target->resjunk)
			target->resname = psprintf("lsh_sort_key_%d", target->resno);
		target->resjunk = false;
		*key = (LshSortKey){target->resno, getBaseType(exprType((Node *) target->expr)),
							exprCollation((Node *) target->expr), direction_sql(clause)};
		input->sort_keys = lappend(input->sort_keys, key);
	}
	if (query->limitCount == NULL && query->limitOffset == NULL && !query->hasDistinctOn)
		query->sortClause = NIL;
	return pg_get_querydef(query, false);
}

/* The same conversions as in types/source_value.c. */
static char *
value_sql(const LshSource *source, Oid type, Oid caller)
{
	if (type == source->value_type)
		return "c2";
	if (type_is_array(type))
		return psprintf("%s.to_lsh_set(c2)", lsh_schema_sql(caller));
	return psprintf("%s.shingles(CAST(c2 AS pg_catalog.text))", lsh_schema_sql(caller));
}

/* Servers agree on the hash of an enum's label, though not on that of the enum. */
static void
describe_group(LshInput *input)
{
	const LshSource *source = input->source;

	input->group_type = source->grouped ? source->group.type : INT8OID;
	input->group_collation = source->group.collation;
	if (type_is_enum(input->group_type))
		input->group_type = TEXTOID;
	input->group = psprintf("CAST(%s AS %s)", source->grouped ? "c3" : "0",
							lsh_type_sql(input->group_type, InvalidOid));
}

LshInput *
lsh_input_open(const char *name, const text *query, Oid id_type, bool keeps_order, Oid caller)
{
	LshInput *input = palloc0(sizeof(LshInput));
	char *sql = text_to_cstring(query);
	StringInfoData from;
	RawStmt *statement;
	Query *tree;

	if (!OidIsValid(id_type))
		id_type = natural_id_type(lsh_query_parse(name, query).tree);
	input->source = lsh_source_open(name, query, id_type, caller);
	trace_id(input);
	describe_group(input);

	/* Not rewritten, so that its text names views, and leaves row security to the server. */
	statement = linitial_node(RawStmt, pg_parse_query(sql));
	tree = parse_analyze_fixedparams(statement, sql, NULL, 0, NULL);
	input->value = value_sql(input->source, getBaseType(exprType(column_of(tree, 2))), caller);
	if (keeps_order && tree->sortClause != NIL)
		sql = expose_sort_keys(input, tree);
	else if (statement->stmt_len > 0)
		sql = pnstrdup(sql + statement->stmt_location, statement->stmt_len);
	else
		sql += statement->stmt_location;

	/* The query may end in a comment. */
	initStringInfo(&from);
	appendStringInfo(&from, "(%s\n) AS source (c1", sql);
	for (int column = 2; column <= ExecCleanTargetListLength(tree->targetList); column++)
		appendStringInfo(&from, ", c%d", column);
	appendStringInfoChar(&from, ')');
	input->from = from.data;
	return input;
}
