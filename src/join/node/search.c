/* One search while the plan runs: it feeds the engine, and takes the pairs. */
#include "postgres.h"

#include "catalog/objectaccess.h"
#include "catalog/pg_proc.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "join/node/group.h"
#include "join/node/search.h"
#include "planner/score.h"
#include "settings.h"
#include "types/set.h"

/* A value of a further shape goes to the last run, where the engine refuses it. */
#define MOST_RUNS 32

/* Shapes are remembered for as many groups as fit in the search's memory divided by this. */
#define GROUPS_DIVISOR 4
#define GROUP_BYTES 64

/* The engine takes values of one shape, such as vectors of one length. */
typedef struct Run
{
	LshShape shape;
	LshJoin *join;
	int64 reached[LSH_INPUTS]; /* one more than the number of the last row added */
} Run;

typedef struct GroupShape
{
	uint64 group;
	LshShape shape;
} GroupShape;

/* The engine does the work of this call, so the executor never checks the right to make it. */
static void
check_execute(Node *call)
{
	Oid function;
	List *arguments;
	AclResult result;

	if (!lsh_call_parse(strip_implicit_coercions(call), &function, &arguments))
		elog(ERROR, "unexpected node type: %d", (int) nodeTag(call));
	result = lsh_function_aclcheck(function, GetUserId(), ACL_EXECUTE);
	if (result != ACLCHECK_OK)
		aclcheck_error(result, OBJECT_FUNCTION, get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

static void
check_rights(const LshSearch *search, const CustomScan *plan)
{
	ListCell *cell;

	if (search->similarity != NULL && !search->clause.is_score)
		check_execute((Node *) search->similarity);
	foreach (cell, list_concat_copy(search->similarities, search->distances))
	{
		int position = lfirst_node(Var, cell)->varattno - 1;

		check_execute((Node *) list_nth_node(TargetEntry, plan->custom_scan_tlist, position)->expr);
	}
}

static void
begin_keys(LshSearchState *state, Expr *condition)
{
	const OpExpr *equality =
		(OpExpr *) (is_notclause(condition) ? get_notclausearg(condition) : condition);
	int column = bms_next_member(lsh_columns_read(linitial(equality->args)), -1);
	int first = column < state->test.tuple->parts[LSH_INNER].first ? LSH_OUTER : LSH_INNER;

	lsh_group_add_equality(equality, state->test.node, &state->keys[first],
						   &state->keys[1 - first]);
}

LshSearchState *
lsh_search_begin(const LshSearch *search, PlanState *node, LshScanTuple *tuple,
				 const LshJoinOptions *options)
{
	LshSearchState *state = palloc0(sizeof(LshSearchState));
	ListCell *cell;

	check_rights(search, (const CustomScan *) node->plan);
	state->test = lsh_pair_test_create(tuple, node, search);
	state->threshold = ExecInitExpr(search->clause.threshold, node);
	state->measure = ExecInitExpr(search->clause.measure, node);
	state->recall = ExecInitExpr(search->clause.recall, node);
	for (int input = 0; input < LSH_INPUTS; input++)
	{
		state->values[input] = ExecInitExpr(lsh_search_value(search, input), node);
		state->filters[input] = ExecInitQual(search->filters[input], node);
	}
	foreach (cell, search->equalities)
		begin_keys(state, lfirst(cell));
	if (search->similarity == NULL)
	{
		LshSet *set = lsh_set_create(1);

		set->tokens[0] = 0;
		state->common_value = &set->header;
	}
	state->options = *options;
	if (options->goal == LSH_GOAL_EXISTS)
		state->spans =
			lsh_span_maker_create(search->join_filter, tuple, node, &state->options.spans);
	state->context =
		AllocSetContextCreate(CurrentMemoryContext, "LSH Join search", ALLOCSET_SMALL_SIZES);
	return state;
}

/* Leaves `datum` as it is if the argument was not given. Returns false if it is NULL. */
static bool
evaluate_argument(const LshSearchState *state, ExprState *argument, Datum *datum)
{
	bool is_null = false;

	if (argument != NULL)
		*datum = ExecEvalExpr(argument, state->test.tuple->context, &is_null);
	return !is_null;
}

/* Sets the threshold, measure and recall for values of a kind. Returns false if one is NULL. */
static bool
evaluate_arguments(const LshSearchState *state, int kind, LshJoinOptions *options)
{
	const LshClause *clause = &state->test.search->clause;
	Datum threshold = Float8GetDatum(state->common_value != NULL ? 1 : lsh_threshold);
	Datum recall = Float8GetDatum(state->common_value != NULL ? 1 : lsh_recall);
	Datum measure = 0;

	if (!evaluate_argument(state, state->threshold, &threshold) ||
		!evaluate_argument(state, state->measure, &measure) ||
		!evaluate_argument(state, state->recall, &recall))
		return false;
	options->threshold = DatumGetFloat8(threshold);
	options->recall = DatumGetFloat8(recall);
	if (state->measure != NULL)
		options->measure = lsh_parse_measure(DatumGetTextPP(measure));
	if (clause->is_score)
		options->threshold = lsh_score_threshold(kind, lsh_resolve_measure(kind, options->measure),
												 options->threshold);
	if (clause->bayes)
		options->verify = LSH_VERIFY_OPERATOR;
	return true;
}

/* Sets up the engine for values like this one. Returns NULL if an argument is NULL. */
static Run *
add_run(LshSearchState *state, const LshValue *value)
{
	LshJoinOptions options = state->options;
	HASHCTL table = {
		.keysize = sizeof(uint64), .entrysize = sizeof(GroupShape), .hcxt = state->context};
	MemoryContext caller;
	Run *run;

	state->has_null_argument = !evaluate_arguments(state, value->kind, &options);
	if (state->has_null_argument)
		return NULL;
	options.memory = Max(options.memory >> list_length(state->runs), 1);

	/* At a threshold of zero, an empty value would have to meet the values of every run. */
	if (state->runs == NIL && state->keys[LSH_OUTER] != NIL && options.threshold > 0 &&
		lsh_kind(value->kind)->shape != NULL)
		state->group_shapes =
			hash_create("LSH Join groups", 64, &table, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);

	/* A pair that is tested again after a concurrent update must not be lost by chance. */
	if (state->test.node->state->es_epq_active != NULL)
	{
		options.recall = 1;
		options.parallel = false;
	}

	/* Order matters under containment, so the first argument's input is the engine's left side. */
	options.outer = state->test.search->left_input == LSH_OUTER ? LSH_LEFT : LSH_RIGHT;
	state->test.outer_side = options.outer;
	caller = MemoryContextSwitchTo(state->context);
	if (options.goal == LSH_GOAL_EXISTS)
		lsh_pair_test_delegate(&state->test, &options);
	run = palloc0(sizeof(Run));
	run->shape = lsh_value_shape(value);
	run->join = lsh_join_create(&options);
	state->runs = lappend(state->runs, run);
	MemoryContextSwitchTo(caller);
	return run;
}

/* Values in different runs never meet, so this raises the error that comparing them would. */
static void
check_group_shape(LshSearchState *state, uint64 group, const LshShape *shape)
{
	bool has_room = (Size) hash_get_num_entries(state->group_shapes) * GROUP_BYTES <=
					state->options.memory / GROUPS_DIVISOR;
	bool found;
	GroupShape *entry =
		hash_search(state->group_shapes, &group, has_room ? HASH_ENTER : HASH_FIND, &found);

	if (found)
		lsh_check_shapes(&entry->shape, shape);
	else if (entry != NULL)
		entry->shape = *shape;
}

/* The run that takes a value, or NULL if the value can match nothing. */
static Run *
choose_run(LshSearchState *state, const LshValue *value, uint64 group)
{
	Run *first = state->runs != NIL ? linitial(state->runs) : add_run(state, value);
	LshShape shape;
	ListCell *cell;

	if (state->group_shapes == NULL)
		return first;
	if (lsh_value_size(value) == 0)
		return NULL;
	shape = lsh_value_shape(value);
	check_group_shape(state, group, &shape);
	foreach (cell, state->runs)
		if (memcmp(&((Run *) lfirst(cell))->shape, &shape, sizeof(LshShape)) == 0)
			return lfirst(cell);
	return list_length(state->runs) < MOST_RUNS ? add_run(state, value) : llast(state->runs);
}

void
lsh_search_add(LshSearchState *state, int input, const LshPayload *payload, uint32 payload_bytes)
{
	ExprContext *context = state->test.tuple->context;
	const LshValue *value = state->common_value;
	LshSpan span = {0};
	uint64 group;
	Run *run;
	bool is_left;

	if (payload->number >= state->end || state->has_null_argument ||
		!ExecQual(state->filters[input], context) ||
		!lsh_group_hash(state->keys[input], context, &group))
		return;
	if (value == NULL)
	{
		bool is_null;
		Datum datum = ExecEvalExpr(state->values[input], context, &is_null);

		if (is_null)
			return;
		value = lsh_value_from_datum(datum);
	}
	run = choose_run(state, value, group);
	if (run == NULL || (state->spans != NULL && !lsh_span_make(state->spans, input, &span)))
		return;
	is_left = (input == LSH_OUTER) == (state->test.outer_side == LSH_LEFT);
	lsh_join_add_spanning(run->join, is_left ? LSH_LEFT : LSH_RIGHT, value, group, payload,
						  payload_bytes, span);
	run->reached[input] = payload->number + 1;
}

bool
lsh_search_start_run(LshSearchState *state)
{
	state->giving = NULL;
	while (state->giving == NULL && state->started < list_length(state->runs))
	{
		const Run *run = list_nth(state->runs, state->started++);

		if (Min(run->reached[LSH_OUTER], run->reached[LSH_INNER]) > 0 &&
			Max(run->reached[LSH_OUTER], run->reached[LSH_INNER]) > state->start)
		{
			lsh_join_start(run->join);
			state->giving = run->join;
		}
	}
	return state->giving != NULL;
}

void
lsh_search_report(const LshSearchState *state, LshNodeReport *report)
{
	ListCell *cell;

	foreach (cell, state->runs)
		lsh_node_report_add(report, ((const Run *) lfirst(cell))->join);
}

void
lsh_search_reset(LshSearchState *state)
{
	ListCell *cell;

	foreach (cell, state->runs)
		lsh_join_end(((Run *) lfirst(cell))->join);
	state->runs = NIL;
	state->group_shapes = NULL;
	state->started = 0;
	state->giving = NULL;
	state->has_null_argument = false;
	MemoryContextReset(state->context);
}
