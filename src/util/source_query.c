/* Checking and running a query that a user passes as text. */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/pg_namespace.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "util/source_query.h"

typedef struct Receiver
{
	DestReceiver base;
	LshRowCallback callback;
	void *argument;
	MemoryContext row_context;
} Receiver;

/* What an error in parsing a query is told of. */
typedef struct Parsing
{
	const LshQuery *query;
	bool empty_path; /* the search path has no schema of the user's */
} Parsing;

static bool
search_path_is_empty(void)
{
	ListCell *cell;

	foreach (cell, fetch_search_path(false))
		if (lfirst_oid(cell) != PG_CATALOG_NAMESPACE && !isTempNamespace(lfirst_oid(cell)))
			return false;
	return true;
}

static bool
is_unknown_name(int code)
{
	return code == ERRCODE_UNDEFINED_TABLE || code == ERRCODE_UNDEFINED_FUNCTION ||
		   code == ERRCODE_UNDEFINED_OBJECT;
}

/*
 * Makes an error's position point into the query, and not into the statement that holds it. Says
 * why a name is not found under an empty search path.
 */
static void
add_error_context(void *argument)
{
	const Parsing *parsing = argument;
	const LshQuery *query = parsing->query;
	int position = geterrposition();

	if (parsing->empty_path && is_unknown_name(geterrcode()))
		errhint("The search_path is empty here, as it is in a restore and, from PostgreSQL 17, in "
				"a materialized view. In %s, write each table, function and type with its schema.",
				query->name);
	if (position > 0)
	{
		errposition(0);
		internalerrposition(position);
		internalerrquery(query->text);
	}
}

static void
refuse_writing(const LshQuery *query, const char *detail)
{
	ereport(ERROR,
			(errcode(ERRCODE_READ_ONLY_SQL_TRANSACTION),
			 errmsg("%s must be a query that only reads", query->name), errdetail("%s", detail),
			 errhint("Make the change in a statement of its own, and pass a plain SELECT.")));
}

static bool
locks_rows(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (!IsA(node, Query))
		return expression_tree_walker(node, locks_rows, context);
	return ((Query *) node)->rowMarks != NIL ||
		   query_tree_walker((Query *) node, locks_rows, context, 0);
}

static Query *
analyze(const LshQuery *query)
{
	List *statements = pg_parse_query(query->text);
	RawStmt *statement;
	Query *tree;

	if (list_length(statements) != 1)
		ereport(ERROR, (errcode(ERRCODE_SYNTAX_ERROR),
						errmsg("%s must be one query, but has %d statements", query->name,
							   list_length(statements)),
						errhint("Pass a single SELECT, or combine several with UNION ALL.")));
	statement = linitial_node(RawStmt, statements);
	if (!IsA(statement->stmt, SelectStmt))
		refuse_writing(query, "It is not a SELECT, VALUES or TABLE statement.");
	tree = linitial_node(Query,
						 pg_analyze_and_rewrite_fixedparams(statement, query->text, NULL, 0, NULL));
	if (tree->commandType != CMD_SELECT)
		refuse_writing(query, "SELECT INTO creates a table.");
	if (tree->hasModifyingCTE)
		refuse_writing(query, "Its WITH clause modifies data.");
	if (locks_rows((Node *) tree, NULL))
		refuse_writing(query, "It locks rows.");
	return tree;
}

LshQuery
lsh_query_parse(const char *name, const text *source)
{
	LshQuery query = {.name = name, .text = text_to_cstring(source)};
	Parsing parsing = {&query, search_path_is_empty()};
	ErrorContextCallback context = {error_context_stack, add_error_context, &parsing};

	error_context_stack = &context;
	query.tree = analyze(&query);
	error_context_stack = context.previous;
	return query;
}

static bool
receive_row(TupleTableSlot *slot, DestReceiver *self)
{
	Receiver *receiver = (Receiver *) self;
	MemoryContext caller = MemoryContextSwitchTo(receiver->row_context);

	slot_getallattrs(slot);
	receiver->callback(slot, receiver->argument);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(receiver->row_context);
	return true;
}

static void
start_rows(DestReceiver *self, int operation, TupleDesc columns)
{
}

static void
end_rows(DestReceiver *self)
{
}

static void
execute(const LshQuery *query, DestReceiver *receiver)
{
	PlannedStmt *plan = query->plan != NULL
							? query->plan
							: pg_plan_query(query->tree, query->text, CURSOR_OPT_PARALLEL_OK, NULL);
	QueryDesc *run = CreateQueryDesc(plan, query->text, GetActiveSnapshot(), InvalidSnapshot,
									 receiver, NULL, NULL, 0);

	ExecutorStart(run, 0);
	lsh_executor_run(run);
	ExecutorFinish(run);
	ExecutorEnd(run);
	FreeQueryDesc(run);
}

void
lsh_query_run(const LshQuery *query, LshRowCallback callback, void *argument)
{
	Receiver receiver = {.base = {receive_row, start_rows, end_rows, end_rows, DestNone},
						 .callback = callback,
						 .argument = argument};
	bool was_read_only = XactReadOnly;
	CommandId command;

	receiver.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh query row", ALLOCSET_DEFAULT_SIZES);
	CommandCounterIncrement();
	command = GetCurrentCommandId(false);
	XactReadOnly = true;
	PG_TRY();
	{
		execute(query, &receiver.base);
	}
	PG_FINALLY();
	{
		XactReadOnly = was_read_only;
	}
	PG_END_TRY();
	MemoryContextDelete(receiver.row_context);

	/* In read-only mode a function may still write to temporary tables. That uses up a command. */
	CommandCounterIncrement();
	if (GetCurrentCommandId(false) != command)
		refuse_writing(query, "It calls a function that writes.");
}
