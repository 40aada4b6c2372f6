/* Turns the conditions of a join into searches. */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "join/node/comparison.h"
#include "join/node/path.h"

/* Searches share the memory, and each tests the arms before its own. */
#define MOST_SEARCHES 32

#define NO_INPUT (-1)

/* An arm of an OR, with the searches that find its pairs. */
typedef struct Arm
{
	Expr *condition;
	List *searches;
	double recall; /* the lowest of theirs */
	int position;
} Arm;

static List *find_searches(const LshJoinRequest *request, List *conditions, bool is_arm);

/* The input whose columns an expression reads, or NO_INPUT if it reads neither or both. */
static int
input_read(const LshJoinRequest *request, void *expression)
{
	Relids tables = pull_varnos(request->root, expression);

	for (int input = 0; input < LSH_INPUTS; input++)
		if (!bms_is_empty(tables) && bms_is_subset(tables, request->inputs[input]->relids))
			return input;
	return NO_INPUT;
}

static bool
one_on_each_side(Expr *left, Expr *right, const void *request)
{
	int left_input = input_read(request, left);

	return left_input != NO_INPUT && input_read(request, right) == 1 - left_input;
}

bool
lsh_compares_inputs(const LshJoinRequest *request, Node *expression)
{
	return lsh_has_comparison(expression, one_on_each_side, request);
}

/* The engine takes one threshold, measure and recall for all pairs, and one value a row. */
static bool
is_similarity(const LshJoinRequest *request, Node *condition, LshClause *clause)
{
	return lsh_clause_implied(condition, clause) &&
		   one_on_each_side(clause->left, clause->right, request) &&
		   !contain_var_clause(
			   (Node *) list_make3(clause->threshold, clause->measure, clause->recall)) &&
		   !contain_volatile_functions(condition);
}

/* Whether a similarity that the engine takes is among the ANDs and ORs of a condition. */
static bool
holds_similarity(const LshJoinRequest *request, Node *condition)
{
	LshClause clause;
	ListCell *cell;

	check_stack_depth();
	if (!is_andclause(condition) && !is_orclause(condition))
		return is_similarity(request, condition, &clause);
	foreach (cell, ((BoolExpr *) condition)->args)
		if (holds_similarity(request, lfirst(cell)))
			return true;
	return false;
}

/* "=" or IS NOT DISTINCT FROM. */
static bool
is_equality(const LshJoinRequest *request, Node *condition)
{
	bool is_negated = is_notclause(condition);
	const OpExpr *call = is_negated ? (OpExpr *) get_notclausearg(condition) : (OpExpr *) condition;

	return (is_negated ? IsA(call, DistinctExpr) : IsA(call, OpExpr)) &&
		   list_length(call->args) == 2 &&
		   op_hashjoinable(call->opno, exprType(linitial(call->args))) && op_strict(call->opno) &&
		   one_on_each_side(linitial(call->args), lsecond(call->args), request);
}

/* Puts a condition that is not the search's similarity in the list where it does the most good. */
static void
place_condition(const LshJoinRequest *request, LshSearch *search, Node *condition)
{
	bool is_stable = !contain_volatile_functions(condition);
	int input = contain_var_clause(condition) ? input_read(request, condition) : LSH_INNER;

	if (is_stable && is_equality(request, condition))
		search->equalities = lappend(search->equalities, condition);
	else if (is_stable && input != NO_INPUT && !contain_subplans(condition))
		search->filters[input] = lappend(search->filters[input], condition);
	else
		search->join_filter = lappend(search->join_filter, condition);
}

/* The search for conditions that must all hold. Of several similarities it takes the strictest. */
static LshSearch *
make_search(const LshJoinRequest *request, List *conditions)
{
	LshSearch *search = palloc0(sizeof(LshSearch));
	ListCell *cell;

	foreach (cell, conditions)
	{
		LshClause clause;

		if (is_similarity(request, lfirst(cell), &clause) &&
			(search->similarity == NULL ||
			 lsh_clause_threshold(request->root, &clause) >
				 lsh_clause_threshold(request->root, &search->clause)))
		{
			search->similarity = lfirst(cell);
			search->clause = clause;
			search->left_input = input_read(request, clause.left);
		}
	}
	foreach (cell, conditions)
		if (lfirst(cell) != search->similarity)
			place_condition(request, search, lfirst(cell));
	return search;
}

/* It is above 1 if no search has a similarity. Such an arm is exact, and the cheapest to test. */
static double
lowest_recall(PlannerInfo *root, List *searches)
{
	double lowest = 2;
	ListCell *cell;

	foreach (cell, searches)
	{
		const LshSearch *search = lfirst(cell);

		if (search->similarity != NULL)
			lowest = Min(lowest, lsh_clause_recall(root, &search->clause));
	}
	return lowest;
}

static int
by_falling_recall(const ListCell *a, const ListCell *b)
{
	const Arm *first = lfirst(a);
	const Arm *second = lfirst(b);

	if (first->recall != second->recall)
		return first->recall > second->recall ? -1 : 1;
	return first->position - second->position;
}

static Expr *
is_not_true(Expr *condition)
{
	BooleanTest *test = makeNode(BooleanTest);

	test->arg = condition;
	test->booltesttype = IS_NOT_TRUE;
	test->location = -1;
	return (Expr *) test;
}

/*
 * Gives the searches for `common` AND an OR of `alternatives`, or NIL. A pair that passes several
 * arms is left to the first of them, so the arms with the highest recall go first.
 */
static List *
split_or(const LshJoinRequest *request, List *common, List *alternatives)
{
	List *arms = NIL;
	List *searches = NIL;
	List *not_earlier = NIL;
	int count = 0;
	ListCell *cell;

	foreach (cell, alternatives)
	{
		Arm *arm = palloc(sizeof(Arm));

		arm->condition = lfirst(cell);
		arm->searches = find_searches(
			request, list_concat_copy(common, make_ands_implicit(arm->condition)), true);
		count += list_length(arm->searches);
		if (arm->searches == NIL || count > MOST_SEARCHES)
			return NIL;
		arm->recall = lowest_recall(request->root, arm->searches);
		arm->position = foreach_current_index(cell);
		arms = lappend(arms, arm);
	}
	list_sort(arms, by_falling_recall);
	foreach (cell, arms)
	{
		const Arm *arm = lfirst(cell);
		ListCell *member;

		foreach (member, arm->searches)
		{
			LshSearch *search = lfirst(member);

			search->join_filter = list_concat(search->join_filter, not_earlier);
			searches = lappend(searches, search);
		}
		if (!lsh_one_match_is_enough(request->type))
			not_earlier = lappend(not_earlier, is_not_true(arm->condition));
	}
	return searches;
}

/*
 * Gives the searches that together find the pairs that pass all the conditions, or NIL. An arm of
 * an OR needs no similarity, if something else keeps it from pairing every row with every other.
 */
static List *
find_searches(const LshJoinRequest *request, List *conditions, bool is_arm)
{
	LshSearch *search = make_search(request, conditions);
	ListCell *cell;

	check_stack_depth();
	if (search->similarity != NULL)
		return list_make1(search);
	foreach (cell, conditions)
	{
		Node *condition = lfirst(cell);

		if (is_orclause(condition) && holds_similarity(request, condition) &&
			!contain_volatile_functions(condition))
			return split_or(request, list_delete_ptr(list_copy(conditions), condition),
							((BoolExpr *) condition)->args);
	}
	if (is_arm && (search->equalities != NIL || search->filters[LSH_OUTER] != NIL ||
				   search->filters[LSH_INNER] != NIL))
		return list_make1(search);
	return NIL;
}

/* The arguments of GREATEST, LEAST or COALESCE, whose result is always one of them. Or else NIL. */
static List *
choices_of(const Node *node)
{
	if (IsA(node, MinMaxExpr))
		return ((const MinMaxExpr *) node)->args;
	return IsA(node, CoalesceExpr) ? ((const CoalesceExpr *) node)->args : NIL;
}

/* For a condition such as greatest(x, y) > t, gives x > t and y > t, one of which must hold. */
static List *
alternatives_of(Node *condition)
{
	List *alternatives = NIL;

	if (!is_opclause(condition))
		return choices_of(condition);
	for (int i = 0; alternatives == NIL && i < list_length(((OpExpr *) condition)->args); i++)
	{
		ListCell *cell;

		foreach (cell, choices_of(list_nth(((OpExpr *) condition)->args, i)))
		{
			OpExpr *copy = copyObjectImpl(condition);

			lfirst(list_nth_cell(copy->args, i)) = lfirst(cell);
			alternatives = lappend(alternatives, copy);
		}
	}
	return alternatives;
}

/* Gives conditions that together pass the same pairs as this one, but may show a similarity. */
static List *
spell_out(const LshJoinRequest *request, Node *condition)
{
	List *alternatives = alternatives_of(condition);
	Node *implied;

	if (IsA(condition, BooleanTest) && ((BooleanTest *) condition)->booltesttype == IS_TRUE)
		return make_ands_implicit(((BooleanTest *) condition)->arg);

	/* This drops a constant TRUE, which the planner leaves in place of a condition it has moved. */
	if (alternatives == NIL || !holds_similarity(request, (Node *) make_orclause(alternatives)))
		return make_ands_implicit((Expr *) condition);
	implied = eval_const_expressions(request->root, (Node *) make_orclause(alternatives));
	return holds_similarity(request, implied) && !contain_volatile_functions(condition)
			   ? list_make2(implied, condition)
			   : list_make1(condition);
}

bool
lsh_sort_conditions(const LshJoinRequest *request, LshJoinPath *path)
{
	List *conditions = NIL;
	ListCell *cell;

	path->join.type = request->type;
	foreach (cell, request->extra->restrictlist)
	{
		RestrictInfo *condition = lfirst_node(RestrictInfo, cell);

		if (condition->pseudoconstant)
			path->join.gate = lappend(path->join.gate, condition->clause);
		else if (IS_OUTER_JOIN(request->type) &&
				 RINFO_IS_PUSHED_DOWN(condition, request->joinrel->relids))
			path->filter = lappend(path->filter, condition->clause);
		else
			conditions = list_concat(conditions, spell_out(request, (Node *) condition->clause));
	}
	path->join.searches = find_searches(request, conditions, false);
	return path->join.searches != NIL;
}
