/* Runs the node: reads both inputs, returns the pairs, then the outer rows that had no match. */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_proc.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/tuplestore.h"

#include "join/node/input.h"
#include "join/node/node.h"
#include "join/node/report.h"
#include "planner/clause.h"
#include "settings.h"
#include "util/counter_access.h"
#include "util/paged_array.h"

/* The stored outer rows get the memory divided by this, and so do the bits that mark matches. */
#define OUTER_DIVISOR 8

typedef enum Phase
{
	PHASE_READ,
	PHASE_PAIRS,
	PHASE_UNMATCHED,
	PHASE_DONE
} Phase;

typedef struct NodeState
{
	CustomScanState base;
	JoinType type;
	LshInput outer;
	LshInput inner;
	ExprState *threshold; /* these three may be NULL, as in LshClause */
	ExprState *measure;
	ExprState *recall;
	bool bayes;
	ExprState *match; /* the conditions that the engine does not test */

	Phase phase;
	LshJoin *join;               /* NULL if nothing can match */
	LshPagedArray *matched;      /* a bit for each outer row; not in inner joins */
	Tuplestorestate *outer_rows; /* in left and anti joins */
	TupleTableSlot *outer_row;
	int64 next_outer; /* the number of the row that `outer_rows` gives next */

	LshNodeReport report; /* without the work of `join` */
	LshSharedReport *shared;
	LshStats *totals; /* for lsh_stats() */
} NodeState;

/* The engine does the work of this function, so the executor never checks the right to call it. */
static void
check_execute(Oid function)
{
	AclResult result = lsh_function_aclcheck(function, GetUserId(), ACL_EXECUTE);

	if (result != ACLCHECK_OK)
		aclcheck_error(result, OBJECT_FUNCTION, get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	NodeState *state = (NodeState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	Node *similarity = list_nth(plan->custom_exprs, LSH_NODE_SIMILARITY);
	LshClause clause;

	check_execute(IsA(similarity, FuncExpr) ? ((FuncExpr *) similarity)->funcid
											: ((OpExpr *) similarity)->opfuncid);
	state->type = lsh_node_join_type(plan);
	state->totals = lsh_counters_for_plan(estate->es_range_table);
	lsh_inputs_begin(node, flags, &state->outer, &state->inner);
	lsh_clause_parse(similarity, &clause);
	state->threshold = ExecInitExpr(clause.threshold, &node->ss.ps);
	state->measure = ExecInitExpr(clause.measure, &node->ss.ps);
	state->recall = ExecInitExpr(clause.recall, &node->ss.ps);
	state->bayes = clause.bayes;
	state->match =
		ExecInitQual(list_concat_copy(list_nth(plan->custom_exprs, LSH_NODE_EQUALITIES),
									  list_nth(plan->custom_exprs, LSH_NODE_JOIN_FILTER)),
					 &node->ss.ps);
	state->outer_row =
		ExecInitExtraTupleSlot(estate, ExecGetResultType(state->outer.plan), &TTSOpsMinimalTuple);
}

/* Readies the scan tuple for new contents, and frees what was computed from the old. */
static void
next_tuple(NodeState *state)
{
	ExprContext *context = state->base.ss.ps.ps_ExprContext;

	CHECK_FOR_INTERRUPTS();
	ResetExprContext(context);
	context->ecxt_scantuple =
		ExecStoreVirtualTuple(ExecClearTuple(state->base.ss.ss_ScanTupleSlot));
}

/* Leaves `datum` as it is if the argument was not given. False if it is NULL. */
static bool
evaluate_argument(NodeState *state, ExprState *argument, Datum *datum)
{
	bool is_null = false;

	if (argument != NULL)
		*datum = ExecEvalExprSwitchContext(argument, state->base.ss.ps.ps_ExprContext, &is_null);
	return !is_null;
}

static Size
outer_memory(void)
{
	return get_hash_memory_limit() / OUTER_DIVISOR;
}

/* Sets up the engine. Returns NULL if an argument is NULL, since no pair can match then. */
static LshJoin *
create_join(NodeState *state)
{
	Datum threshold = Float8GetDatum(lsh_threshold);
	Datum recall = Float8GetDatum(lsh_recall);
	Datum measure = 0;
	LshJoinOptions options = {
		.two_sided = true, .memory = get_hash_memory_limit(), .totals = state->totals};

	if (!evaluate_argument(state, state->threshold, &threshold) ||
		!evaluate_argument(state, state->measure, &measure) ||
		!evaluate_argument(state, state->recall, &recall))
		return NULL;
	options.threshold = DatumGetFloat8(threshold);
	options.recall = DatumGetFloat8(recall);
	if (state->measure != NULL)
		options.measure = lsh_parse_measure(DatumGetTextPP(measure));
	if (state->bayes)
		options.verify = LSH_VERIFY_OPERATOR;
	if (state->type != JOIN_INNER)
		options.memory -= 2 * outer_memory();

	/* A pair that is tested again after a concurrent update must not be lost by chance. */
	if (state->base.ss.ps.state->es_epq_active != NULL)
		options.recall = 1;

	/* Only a left row's pairs can be skipped, so the outer input is on the left where it can be. */
	lsh_inputs_place(&state->outer, &state->inner, options.measure != LSH_MEASURE_CONTAINMENT);
	return lsh_join_create(&options);
}

/* Reads an input from `row` on, and returns the number of rows. `copy` may be NULL. */
static int64
read_input(NodeState *state, LshInput *input, TupleTableSlot *row, Tuplestorestate *copy)
{
	MemoryContext row_context = state->base.ss.ps.ps_ExprContext->ecxt_per_tuple_memory;
	int64 count = 0;

	for (; !TupIsNull(row); row = ExecProcNode(input->plan))
	{
		MemoryContext caller = MemoryContextSwitchTo(row_context);

		next_tuple(state);
		lsh_input_show(input, row);
		if (state->join != NULL)
			lsh_input_add(input, state->join, count);
		if (copy != NULL)
		{
			ExecStoreMinimalTuple(lsh_input_pack(input), state->outer_row, false);
			tuplestore_puttupleslot(copy, state->outer_row);
			ExecClearTuple(state->outer_row);
		}
		MemoryContextSwitchTo(caller);
		count++;
	}
	return count;
}

static void
end_join(NodeState *state)
{
	if (state->join == NULL)
		return;
	lsh_node_report_add(&state->report, state->join);
	lsh_join_end(state->join);
	state->join = NULL;
}

/*
 * An empty input spares reading the other. The inner one is read first, so that the processes of a
 * parallel plan have all started when they come to share the outer one. Returns the number of
 * outer rows read.
 */
static int64
read_inputs(NodeState *state)
{
	TupleTableSlot *first = ExecProcNode(state->outer.plan);

	if (TupIsNull(first))
		return 0;
	state->join = create_join(state);
	if (state->join != NULL &&
		read_input(state, &state->inner, ExecProcNode(state->inner.plan), NULL) == 0)
		end_join(state);
	if (IS_OUTER_JOIN(state->type))
		state->outer_rows = tuplestore_begin_heap(false, false, (int) (outer_memory() / 1024));
	else if (state->join == NULL)
		return 0;
	return read_input(state, &state->outer, first, state->outer_rows);
}

static void
start(NodeState *state)
{
	int64 outer_count = read_inputs(state);

	if (state->type != JOIN_INNER)
		state->matched = lsh_paged_create(outer_count / 8 + 1, 1, outer_memory());
	state->next_outer = 0;
	if (state->join != NULL)
		lsh_join_start(state->join);
	state->phase = PHASE_PAIRS;
}

static bool
has_match(NodeState *state, int64 row)
{
	return (*(const uint8 *) lsh_paged_read(state->matched, row / 8) >> (row % 8)) & 1;
}

/* Shows a pair, and tells whether it is a row of the result. */
static bool
take_pair(NodeState *state, const LshPair *pair)
{
	int64 row = lsh_input_number(&state->outer, pair);
	bool one_is_enough = state->type == JOIN_SEMI || state->type == JOIN_ANTI;

	if (one_is_enough && has_match(state, row))
	{
		if (state->outer.side == LSH_LEFT)
			lsh_join_skip(state->join);
		return false;
	}
	lsh_input_show_pair(&state->outer, pair);
	lsh_input_show_pair(&state->inner, pair);
	if (!ExecQual(state->match, state->base.ss.ps.ps_ExprContext))
	{
		InstrCountFiltered2(state, 1);
		return false;
	}
	if (state->matched != NULL)
		*(uint8 *) lsh_paged_write(state->matched, row / 8) |= 1 << (row % 8);
	return state->type != JOIN_ANTI;
}

/* Takes one step, and tells whether it put a row of the join in the scan tuple. */
static bool
step(NodeState *state)
{
	LshPair pair;

	next_tuple(state);
	if (state->phase == PHASE_READ)
		start(state);
	else if (state->phase == PHASE_PAIRS)
	{
		if (state->join != NULL && lsh_join_next(state->join, &pair))
			return take_pair(state, &pair);
		state->phase = state->outer_rows != NULL ? PHASE_UNMATCHED : PHASE_DONE;
	}
	else if (!tuplestore_gettupleslot(state->outer_rows, true, false, state->outer_row))
		state->phase = PHASE_DONE;
	else if (!has_match(state, state->next_outer++))
	{
		lsh_input_show(&state->outer, state->outer_row);
		lsh_input_show(&state->inner, NULL);
		return true;
	}
	return false;
}

static TupleTableSlot *
run_node(CustomScanState *node)
{
	NodeState *state = (NodeState *) node;
	PlanState *base = &node->ss.ps;

	while (state->phase != PHASE_DONE)
	{
		if (!step(state))
			continue;
		if (ExecQual(base->qual, base->ps_ExprContext))
			return base->ps_ProjInfo != NULL ? ExecProject(base->ps_ProjInfo)
											 : node->ss.ss_ScanTupleSlot;
		InstrCountFiltered1(node, 1);
	}
	return NULL;
}

static void
forget_inputs(NodeState *state)
{
	end_join(state);
	if (state->matched != NULL)
		lsh_paged_free(state->matched);
	state->matched = NULL;
	ExecClearTuple(state->outer_row);
	if (state->outer_rows != NULL)
		tuplestore_end(state->outer_rows);
	state->outer_rows = NULL;
	state->phase = PHASE_READ;
}

static void
end_node(CustomScanState *node)
{
	NodeState *state = (NodeState *) node;

	forget_inputs(state);
	ExecEndNode(state->outer.plan);
	ExecEndNode(state->inner.plan);
}

static void
rescan_node(CustomScanState *node)
{
	Bitmapset *changed = node->ss.ps.chgParam;
	ListCell *cell;

	forget_inputs((NodeState *) node);
	foreach (cell, node->custom_ps)
	{
		PlanState *input = lfirst(cell);

		if (changed != NULL)
			UpdateChangedParamSet(input, changed);
		if (input->chgParam == NULL)
			ExecReScan(input);
	}
}

static Size
estimate_shared(CustomScanState *node, ParallelContext *context)
{
	return lsh_shared_report_bytes();
}

static void
create_shared(CustomScanState *node, ParallelContext *context, void *shared)
{
	lsh_shared_report_init(shared);
	((NodeState *) node)->shared = shared;
}

static void
attach_shared(CustomScanState *node, shm_toc *contents, void *shared)
{
	((NodeState *) node)->shared = shared;
}

static LshNodeReport
report_so_far(const NodeState *state)
{
	LshNodeReport report = state->report;

	if (state->join != NULL)
		lsh_node_report_add(&report, state->join);
	return report;
}

/*
 * Passes the workers' reports to the leader, just before shared memory is released. Under a LIMIT
 * the leader may get here first, and the work of a worker that is still running is not counted.
 */
static void
leave_shared(CustomScanState *node)
{
	NodeState *state = (NodeState *) node;

	if (state->shared == NULL)
		return;
	if (IsParallelWorker())
	{
		LshNodeReport report = report_so_far(state);

		lsh_shared_report_give(state->shared, &report);
	}
	else
		lsh_shared_report_take(state->shared, &state->report, state->totals);
	state->shared = NULL;
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	LshNodeReport report = report_so_far((NodeState *) node);

	lsh_node_explain(node, &report, ancestors, explain);
}

static const CustomExecMethods exec_methods = {.CustomName = LSH_NODE_NAME,
											   .BeginCustomScan = begin_node,
											   .ExecCustomScan = run_node,
											   .EndCustomScan = end_node,
											   .ReScanCustomScan = rescan_node,
											   .EstimateDSMCustomScan = estimate_shared,
											   .InitializeDSMCustomScan = create_shared,
											   .InitializeWorkerCustomScan = attach_shared,
											   .ShutdownCustomScan = leave_shared,
											   .ExplainCustomScan = explain_node};

static Node *
create_state(CustomScan *plan)
{
	NodeState *state = (NodeState *) newNode(sizeof(NodeState), T_CustomScanState);

	state->base.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods lsh_node_scan_methods = {.CustomName = LSH_NODE_NAME,
												 .CreateCustomScanState = create_state};
