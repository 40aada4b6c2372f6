/*
 * Tests a pair that the engine has found against the rest of a search's conditions.
 *
 * The engine's workers have no plan. For a semi or anti join they get the search and the layout of
 * the scan tuple as text, and make a test of their own from that.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "join/node/pair_test.h"

/* The members of the list that a worker gets. */
enum
{
	SENT_CONDITIONS,
	SENT_SIMILARITIES,
	SENT_DISTANCES,
	SENT_COLUMNS,
	SENT_NUMBERS /* the outer side, and the count of each input's columns */
};

PGDLLEXPORT void lsh_pair_test_in_worker(const char *sent, LshJoinOptions *options);

LshPairTest
lsh_pair_test_create(LshScanTuple *tuple, PlanState *node, const LshSearch *search)
{
	return (LshPairTest){.tuple = tuple,
						 .node = node,
						 .search = search,
						 .has_scores = search->similarities != NIL || search->distances != NIL,
						 .conditions = ExecInitQual(lsh_search_pair_conditions(search), node)};
}

static void
fill_columns(TupleTableSlot *slot, List *columns, double value)
{
	ListCell *cell;

	foreach (cell, columns)
	{
		int position = lfirst_node(Var, cell)->varattno - 1;

		slot->tts_values[position] = Float8GetDatum(value);
		slot->tts_isnull[position] = false;
	}
}

void
lsh_pair_show_score(const LshPairTest *test, double similarity)
{
	MemoryContext caller = MemoryContextSwitchTo(test->tuple->context->ecxt_per_tuple_memory);

	fill_columns(test->tuple->slot, test->search->similarities, similarity);
	fill_columns(test->tuple->slot, test->search->distances, 1 - similarity);
	MemoryContextSwitchTo(caller);
}

/* The engine's callback. */
static bool
accept_pair(void *test, const LshPair *pair)
{
	return lsh_pair_passes(test, pair);
}

/* Replaces each parameter in an expression by its present value. */
static Node *
bind_parameters(Node *node, void *plan_state)
{
	PlanState *state = plan_state;
	const Param *parameter = (const Param *) node;
	Datum value;
	bool is_null;
	int16 length;
	bool by_value;

	if (node == NULL)
		return NULL;
	if (!IsA(node, Param))
		return expression_tree_mutator(node, bind_parameters, plan_state);
	value = ExecEvalExprSwitchContext(ExecInitExpr((Expr *) node, state), state->ps_ExprContext,
									  &is_null);
	get_typlenbyval(parameter->paramtype, &length, &by_value);
	return (Node *) makeConst(parameter->paramtype, parameter->paramtypmod, parameter->paramcollid,
							  length, value, is_null, by_value);
}

void
lsh_pair_test_delegate(LshPairTest *test, LshJoinOptions *options)
{
	const LshSearch *search = test->search;
	const LshRowPart *parts = test->tuple->parts;

	if (test->conditions == NULL)
		return;
	options->condition = accept_pair;
	options->condition_argument = test;
	if (!options->parallel || !search->parallel_safe)
		return;
	options->worker_setup = "lsh_pair_test_in_worker";
	options->worker_argument = nodeToString(list_make5(
		bind_parameters((Node *) lsh_search_pair_conditions(search), test->node),
		search->similarities, search->distances,
		((CustomScan *) test->node->plan)->custom_scan_tlist,
		list_make3_int(test->outer_side, parts[LSH_OUTER].count, parts[LSH_INNER].count)));
}

/* The LshWorkerSetup that goes with lsh_pair_test_delegate(). */
void
lsh_pair_test_in_worker(const char *sent, LshJoinOptions *options)
{
	List *members = stringToNode(sent);
	List *columns = list_nth(members, SENT_COLUMNS);
	List *numbers = list_nth(members, SENT_NUMBERS);
	int counts[LSH_INPUTS] = {lsecond_int(numbers), lthird_int(numbers)};
	LshSearch *search = palloc0(sizeof(LshSearch));
	LshPairTest *test = palloc(sizeof(LshPairTest));
	LshScanTuple *tuple;

	search->join_filter = list_nth(members, SENT_CONDITIONS);
	search->similarities = list_nth(members, SENT_SIMILARITIES);
	search->distances = list_nth(members, SENT_DISTANCES);
	tuple = lsh_scan_tuple_create(MakeSingleTupleTableSlot(ExecTypeFromTL(columns), &TTSOpsVirtual),
								  CreateStandaloneExprContext(), columns, counts,
								  lsh_columns_read(search->join_filter));
	*test = lsh_pair_test_create(tuple, NULL, search);
	test->outer_side = (LshSide) linitial_int(numbers);
	options->condition = accept_pair;
	options->condition_argument = test;
}
