/* Finding the calls that compare two values, and the indexes that serve them. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_class.h"
#include "commands/defrem.h"
#include "nodes/nodeFuncs.h"
#include "utils/syscache.h"

#include "join/node/comparison.h"
#include "planner/clause.h"

typedef struct Search
{
	LshOperandTest test;
	const void *argument;
} Search;

/* The casts and arithmetic that a score may have around it are all built-in functions. */
bool
lsh_bare_score_parse(Node *node, LshScore *score)
{
	Oid function;
	List *arguments;

	return lsh_call_parse(node, &function, &arguments) && function >= FirstNormalObjectId &&
		   lsh_score_parse(node, score);
}

static bool
find_comparison(Node *node, void *context)
{
	const Search *search = context;
	LshClause clause;
	LshScore score;

	if (node == NULL)
		return false;
	if (lsh_clause_parse(node, &clause))
		return search->test(clause.left, clause.right, search->argument);
	if (lsh_bare_score_parse(node, &score))
		return search->test(score.left, score.right, search->argument);
	return expression_tree_walker(node, find_comparison, context);
}

bool
lsh_has_comparison(Node *expression, LshOperandTest test, const void *argument)
{
	Search search = {test, argument};

	return find_comparison(expression, &search);
}

bool
lsh_is_our_index(Oid index)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index));
	Oid method;

	/* A hypothetical index, as HypoPG makes, is in no catalog. */
	if (!HeapTupleIsValid(tuple))
		return false;
	method = ((Form_pg_class) GETSTRUCT(tuple))->relam;
	ReleaseSysCache(tuple);
	return method == get_index_am_oid("lsh", true);
}
