/* Runs the node: returns the pairs of each search in turn, and then the unmatched rows. */
#include "postgres.h"

#include <math.h>

#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "utils/tuplestore.h"

#include "join/node/node.h"
#include "join/node/report.h"
#include "join/node/search.h"
#include "util/counter_access.h"
#include "util/spill/paged_array.h"

/* An input's stored rows get the memory divided by this, and so do the bits that mark matches. */
#define INPUT_DIVISOR 8

typedef enum Phase
{
	PHASE_START,
	PHASE_PAIRS,
	PHASE_UNMATCHED,
	PHASE_DONE
} Phase;

typedef struct Input
{
	PlanState *plan;
	int64 count; /* of the rows read, which are numbered from 0 */
	bool is_exhausted;
	LshPagedArray *matched; /* a bit for each row, if the join type asks which have a match */
	Tuplestorestate *rows;  /* all of them, if the unmatched ones are part of the result */
	int64 next;             /* the number of the row that `rows` gives next */
} Input;

typedef struct NodeState
{
	CustomScanState base;
	LshNodeJoin join;
	LshScanTuple *tuple;
	Bitmapset *outputs; /* the columns that the result reads */
	ExprState *gate;
	Input inputs[LSH_INPUTS];
	List *searches;

	Phase phase;
	int position;         /* the search, or the input, that the phase has reached */
	LshNodeReport report; /* of the searches that have ended */
} NodeState;

static bool
marks_matches(const NodeState *state, int input)
{
	return lsh_keeps_unmatched(state->join.type, input) ||
		   (state->join.type == JOIN_SEMI && input == LSH_OUTER);
}

static Size
input_memory(void)
{
	return get_hash_memory_limit() / INPUT_DIVISOR;
}

/* Starts the inputs, and lays out the scan tuple. An anti join returns no row from the engine. */
static void
begin_inputs(NodeState *state, EState *estate, int flags)
{
	PlanState *base = &state->base.ss.ps;
	CustomScan *plan = (CustomScan *) base->plan;
	Bitmapset *tested = NULL;
	int counts[LSH_INPUTS];
	ListCell *cell;

	for (int input = 0; input < LSH_INPUTS; input++)
	{
		PlanState *rows = ExecInitNode(list_nth(plan->custom_plans, input), estate, flags);

		state->inputs[input].plan = rows;
		state->base.custom_ps = lappend(state->base.custom_ps, rows);
		counts[input] = ExecGetResultType(rows)->natts;
	}
	foreach (cell, state->join.searches)
		tested = bms_join(tested, lsh_columns_read(lsh_search_pair_conditions(lfirst(cell))));
	state->outputs = lsh_columns_read(list_make2(base->plan->targetlist, base->plan->qual));
	state->tuple = lsh_scan_tuple_create(
		state->base.ss.ss_ScanTupleSlot, base->ps_ExprContext, plan->custom_scan_tlist, counts,
		state->join.type == JOIN_ANTI ? tested : bms_union(tested, state->outputs));
	if (lsh_one_match_is_enough(state->join.type))
		state->tuple->detoasted = tested;
}

/* Makes the searches of each preview, then those of all rows, with memory in proportion to size. */
static void
begin_searches(NodeState *state, LshJoinOptions options, double memory)
{
	int64 start = 0;
	int64 end = LSH_PREVIEW_ROWS;

	memory /= list_length(state->join.searches);
	if (state->join.previews > 0)
		memory -= memory / LSH_PREVIEW_GROWTH;
	for (int left = state->join.previews; left >= 0; left--)
	{
		ListCell *cell;

		options.memory = (Size) ceil(memory * pow(LSH_PREVIEW_GROWTH, -left));
		foreach (cell, state->join.searches)
		{
			LshSearchState *search =
				lsh_search_begin(lfirst(cell), &state->base.ss.ps, state->tuple, &options);

			search->start = start;
			search->end = left > 0 ? end : PG_INT64_MAX;
			state->searches = lappend(state->searches, search);
		}
		start = end;
		end *= LSH_PREVIEW_GROWTH;
	}
}

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	NodeState *state = (NodeState *) node;
	LshJoinOptions options = {.two_sided = true,
							  .parallel = max_parallel_workers_per_gather > 0,
							  .totals = lsh_counters_for_plan(estate->es_range_table)};
	Size memory = get_hash_memory_limit();

	state->join = lsh_node_join_load((CustomScan *) node->ss.ps.plan);
	state->gate = ExecInitQual(state->join.gate, &node->ss.ps);
	begin_inputs(state, estate, flags);
	if (lsh_one_match_is_enough(state->join.type))
		options.goal = LSH_GOAL_EXISTS;
	for (int input = 0; input < LSH_INPUTS; input++)
		if (marks_matches(state, input))
			memory -= 2 * input_memory();
	begin_searches(state, options, (double) memory);
}

/* Gives the row in the scan tuple to each search, and stores it if it may be needed unmatched. */
static void
take_row(NodeState *state, int input)
{
	Input *source = &state->inputs[input];
	uint32 bytes;
	LshPayload *payload = lsh_payload_make(state->tuple, input, source->count++, &bytes);
	ListCell *cell;

	foreach (cell, state->searches)
		lsh_search_add(lfirst(cell), input, payload, bytes);
	if (source->rows != NULL)
	{
		TupleTableSlot *packed = state->tuple->parts[input].packed;

		ExecStoreMinimalTuple(lsh_scan_tuple_pack(state->tuple, input, state->outputs), packed,
							  false);
		tuplestore_puttupleslot(source->rows, packed);
		ExecClearTuple(packed);
	}
}

/* Makes room for a mark for each row read, and keeps the marks of the first `marked` rows. */
static void
grow_marks(Input *source, int64 marked)
{
	LshPagedArray *old = source->matched;

	source->matched = lsh_paged_create(source->count / 8 + 1, 1, input_memory());
	if (old == NULL)
		return;
	for (int64 i = 0; i <= marked / 8; i++)
		*(uint8 *) lsh_paged_write(source->matched, i) = *(const uint8 *) lsh_paged_read(old, i);
	lsh_paged_free(old);
}

/* Reads on until `end` rows of an input have been read, or all of them. */
static void
read_input(NodeState *state, int input, int64 end)
{
	Input *source = &state->inputs[input];
	int64 before = source->count;

	if (source->rows == NULL && lsh_keeps_unmatched(state->join.type, input))
		source->rows = tuplestore_begin_heap(false, false, (int) (input_memory() / 1024));
	while (!source->is_exhausted && source->count < end)
	{
		TupleTableSlot *row = ExecProcNode(source->plan);
		MemoryContext caller;

		CHECK_FOR_INTERRUPTS();
		source->is_exhausted = TupIsNull(row);
		if (source->is_exhausted)
			break;
		lsh_scan_tuple_reuse(state->tuple);
		caller = MemoryContextSwitchTo(state->tuple->context->ecxt_per_tuple_memory);
		lsh_scan_tuple_show(state->tuple, input, row);
		take_row(state, input);
		MemoryContextSwitchTo(caller);
	}
	if (source->count > before && marks_matches(state, input))
		grow_marks(source, before);
}

/* The input that should be smaller is read first: if it is empty, the other may not be needed. */
static void
read_inputs(NodeState *state, int64 end)
{
	const Input *inputs = state->inputs;
	int first = inputs[LSH_OUTER].plan->plan->plan_rows < inputs[LSH_INNER].plan->plan->plan_rows
					? LSH_OUTER
					: LSH_INNER;

	read_input(state, first, end);
	if (inputs[first].count > 0 || lsh_keeps_unmatched(state->join.type, 1 - first))
		read_input(state, 1 - first, end);
}

static void
end_search(NodeState *state, LshSearchState *search)
{
	lsh_search_report(search, &state->report);
	lsh_search_reset(search);
}

/* Reads the rows of the search at the present position, or else goes on to the unmatched rows. */
static void
start_search(NodeState *state)
{
	if (state->position < list_length(state->searches))
	{
		read_inputs(state, ((LshSearchState *) list_nth(state->searches, state->position))->end);
		state->phase = PHASE_PAIRS;
		return;
	}
	state->phase = PHASE_UNMATCHED;
	state->position = LSH_OUTER;
}

static bool
has_match(const Input *input, int64 row)
{
	return (*(const uint8 *) lsh_paged_read(input->matched, row / 8) >> (row % 8)) & 1;
}

static inline int64
row_number(const LshSearchState *search, const LshPair *pair, int input)
{
	return lsh_pair_payload(&search->test, pair, input)->number;
}

static inline bool
was_previewed(const LshSearchState *search, const LshPair *pair)
{
	return search->start > 0 && row_number(search, pair, LSH_OUTER) < search->start &&
		   row_number(search, pair, LSH_INNER) < search->start;
}

/* Shows a pair, and tells whether it is a row of the result. */
static bool
take_pair(NodeState *state, const LshSearchState *search, const LshPair *pair)
{
	if (lsh_one_match_is_enough(state->join.type))
	{
		/* The engine has tested the pair, but an earlier search may have found a match too. */
		if (has_match(&state->inputs[LSH_OUTER], row_number(search, pair, LSH_OUTER)))
			return false;
		if (state->join.type == JOIN_SEMI)
			lsh_pair_show(&search->test, pair);
	}
	else if (was_previewed(search, pair) || !lsh_pair_passes(&search->test, pair))
		return false;
	for (int input = 0; input < LSH_INPUTS && state->inputs[input].matched != NULL; input++)
	{
		int64 row = row_number(search, pair, input);

		*(uint8 *) lsh_paged_write(state->inputs[input].matched, row / 8) |= 1 << (row % 8);
	}
	return state->join.type != JOIN_ANTI;
}

static bool
next_pair(NodeState *state)
{
	LshSearchState *search = list_nth(state->searches, state->position);
	LshPair pair;

	if (lsh_search_next(search, &pair))
		return take_pair(state, search, &pair);
	end_search(state, search);
	state->position++;
	start_search(state);
	return false;
}

/* Looks at the next stored row, and shows it beside NULLs if it has no match. */
static bool
next_unmatched(NodeState *state)
{
	int input = state->position;
	Input *source = &state->inputs[input];
	TupleTableSlot *row = state->tuple->parts[input].packed;

	if (source->rows == NULL || !tuplestore_gettupleslot(source->rows, true, false, row))
	{
		if (++state->position == LSH_INPUTS)
			state->phase = PHASE_DONE;
		return false;
	}
	if (has_match(source, source->next++))
		return false;
	lsh_scan_tuple_show_alone(state->tuple, input, row);
	return true;
}

/* Takes one step, and tells whether it put a row of the join in the scan tuple. */
static bool
step(NodeState *state)
{
	CHECK_FOR_INTERRUPTS();
	if (state->phase == PHASE_PAIRS)
		return next_pair(state);
	if (state->phase == PHASE_UNMATCHED)
		return next_unmatched(state);
	state->phase = PHASE_DONE;
	if (ExecQual(state->gate, state->tuple->context))
		start_search(state);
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

/* Frees what a scan has built up, so that the node can start again. */
static void
forget_scan(NodeState *state)
{
	ListCell *cell;

	foreach (cell, state->searches)
		end_search(state, lfirst(cell));
	for (int input = 0; input < LSH_INPUTS; input++)
	{
		Input *source = &state->inputs[input];

		ExecClearTuple(state->tuple->parts[input].packed);
		if (source->matched != NULL)
			lsh_paged_free(source->matched);
		if (source->rows != NULL)
			tuplestore_end(source->rows);
		*source = (Input){.plan = source->plan};
	}
	state->phase = PHASE_START;
	state->position = 0;
}

static void
end_node(CustomScanState *node)
{
	ListCell *cell;

	forget_scan((NodeState *) node);
	foreach (cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
}

static void
rescan_node(CustomScanState *node)
{
	Bitmapset *changed = node->ss.ps.chgParam;
	ListCell *cell;

	forget_scan((NodeState *) node);
	foreach (cell, node->custom_ps)
	{
		PlanState *input = lfirst(cell);

		if (changed != NULL)
			UpdateChangedParamSet(input, changed);
		if (input->chgParam == NULL)
			ExecReScan(input);
	}
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	NodeState *state = (NodeState *) node;
	LshNodeReport report = state->report;
	ListCell *cell;

	foreach (cell, state->searches)
		lsh_search_report(lfirst(cell), &report);
	lsh_node_explain(node, &state->join, &report, ancestors, explain);
}

static const CustomExecMethods exec_methods = {.CustomName = LSH_NODE_NAME,
											   .BeginCustomScan = begin_node,
											   .ExecCustomScan = run_node,
											   .EndCustomScan = end_node,
											   .ReScanCustomScan = rescan_node,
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
