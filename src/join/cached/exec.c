/* Runs the node. Each scan either reads the direct input or searches the cache. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "access/detoast.h"
#include "access/htup_details.h"
#include "executor/executor.h"
#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"

#include "join/cached/cached.h"
#include "join/cached/search.h"
#include "join/node/group.h"
#include "planner/clause.h"
#include "settings.h"
#include "util/counter_access.h"

/* Rough nanoseconds, to compare with the work of searches. */
#define OPERATOR_NS 10.0     /* of cpu_operator_cost */
#define TEST_NS 200.0        /* testing a row of the direct input */
#define VALUE_BYTE_NS 0.2    /* for each byte of its value */
#define CACHED_ROW_NS 1500.0 /* hashing and storing a row */

/* The least memory of a partition's cache. */
#define LEAST_MEMORY (64 * 1024)

/* Under a greater LIMIT, the node returns all rows and leaves the choice to the sort. */
#define MAX_RANKED 10000

typedef enum Phase
{
	PHASE_START,
	PHASE_DIRECT,
	PHASE_SEARCH,
	PHASE_DONE
} Phase;

typedef struct NodeState
{
	CustomScanState base;
	LshCachedPlan plan;
	PlanState *fill;
	PlanState *direct; /* it may be the same */
	int columns;       /* of an input; the first is the row's value */
	ExprState *query;
	ExprState *arguments[LSH_CACHED_OFFSET + 1];
	List *row_keys;
	List *outer_keys;
	TupleTableSlot *stored;
	ExprContext *scan_context; /* its memory lasts for one scan */
	LshVerifierCache verifiers;

	LshRowCache *cache; /* NULL until it is filled */
	LshCacheSearch *search;
	bool too_large; /* the rows did not fit a cache */

	/* The choice between the two ways to scan. */
	bool searching;
	LshWork current; /* since that choice was last made */
	double other_ns; /* the mean work of a scan in the other way, when it was last used */
	double row_ns;   /* the work of one row of the direct input */

	/* The current scan. */
	Phase phase;
	double direct_rows;
	binaryheap *best; /* the highest similarities returned; NULL unless rows are ranked */

	LshCacheReport report;
	LshStats *totals; /* for lsh_stats() */
} NodeState;

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	NodeState *state = (NodeState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	ListCell *cell;

	memcpy(&state->plan,
		   VARDATA(DatumGetPointer(linitial_node(Const, plan->custom_private)->constvalue)),
		   sizeof(LshCachedPlan));
	foreach (cell, plan->custom_plans)
		node->custom_ps = lappend(node->custom_ps, ExecInitNode(lfirst(cell), estate, flags));
	state->fill = linitial(node->custom_ps);
	state->direct = llast(node->custom_ps);
	state->columns = list_length(plan->custom_scan_tlist) - 1;
	state->query =
		ExecInitExpr(llast_node(TargetEntry, plan->custom_scan_tlist)->expr, &node->ss.ps);
	for (int i = 0; i < (int) lengthof(state->arguments); i++)
		state->arguments[i] = ExecInitExpr(list_nth(plan->custom_exprs, i), &node->ss.ps);
	foreach (cell, (List *) list_nth(plan->custom_exprs, LSH_CACHED_EQUALITIES))
		lsh_group_add_equality(lfirst_node(OpExpr, cell), &node->ss.ps, &state->row_keys,
							   &state->outer_keys);
	state->stored =
		ExecInitExtraTupleSlot(estate, ExecGetResultType(state->fill), &TTSOpsMinimalTuple);
	state->scan_context = CreateExprContext(estate);
	state->scan_context->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	node->ss.ps.ps_ExprContext->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	ExecStoreAllNullTuple(node->ss.ss_ScanTupleSlot);
	state->verifiers.parent = CurrentMemoryContext;
	state->totals = lsh_counters_for_plan(estate->es_range_table);
}

/* Puts a row of an input in the scan tuple, and frees what was computed from the one before. */
static void
show_row(NodeState *state, TupleTableSlot *row)
{
	TupleTableSlot *scan = state->base.ss.ss_ScanTupleSlot;

	CHECK_FOR_INTERRUPTS();
	ResetExprContext(state->base.ss.ps.ps_ExprContext);
	slot_getallattrs(row);
	memcpy(scan->tts_values, row->tts_values, state->columns * sizeof(Datum));
	memcpy(scan->tts_isnull, row->tts_isnull, state->columns * sizeof(bool));
}

/* Adds the row in the scan tuple to the cache, unless it can never match. */
static void
cache_row(NodeState *state)
{
	ExprContext *context = state->base.ss.ps.ps_ExprContext;
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	TupleTableSlot *scan = state->base.ss.ss_ScanTupleSlot;
	const LshValue *value = scan->tts_isnull[0] ? NULL : lsh_value_from_datum(scan->tts_values[0]);
	uint64 group;

	if ((value != NULL || state->plan.test == LSH_CACHED_NO_TEST) &&
		lsh_group_hash(state->row_keys, context, &group))
	{
		scan->tts_isnull[0] = true; /* the cache keeps the value apart from the tuple */
		lsh_cache_add(state->cache, (uint32) group, value,
					  lsh_form_minimal_tuple(state->stored->tts_tupleDescriptor, scan->tts_values,
											 scan->tts_isnull));
	}
	MemoryContextSwitchTo(caller);
}

static void
drop_cache(NodeState *state)
{
	ExecClearTuple(state->stored);
	if (state->search != NULL)
		lsh_cache_search_free(state->search);
	if (state->cache != NULL)
		lsh_cache_free(state->cache);
	state->search = NULL;
	state->cache = NULL;
	state->searching = false;
	state->current = (LshWork){0};
	state->other_ns = 0;
}

static void
fill_cache(NodeState *state, LshMeasure measure)
{
	MemoryContext caller = MemoryContextSwitchTo(state->base.ss.ps.state->es_query_cxt);
	double memory = (double) get_hash_memory_limit() * state->plan.memory_share;
	TupleTableSlot *row;

	state->report.fills++;
	state->cache =
		lsh_cache_create(measure, (Size) fmax(memory, LEAST_MEMORY), &state->report.spilled_bytes);
	ExecReScan(state->fill);
	while (row = ExecProcNode(state->fill), !TupIsNull(row))
	{
		state->too_large = state->cache->count == LSH_CACHE_MAX_ROWS;
		if (state->too_large)
			break;
		show_row(state, row);
		cache_row(state);
	}
	lsh_cache_seal(state->cache);
	state->search = lsh_cache_search_create(
		state->cache, state->plan.nulls_first ? LSH_NULLS_FIRST : LSH_NULLS_LAST, &state->report);
	MemoryContextSwitchTo(caller);
}

static double
cost_ns(Cost cost)
{
	return cost / fmax(cpu_operator_cost, 1e-9) * OPERATOR_NS;
}

/*
 * Each time that scans have cost as much as filling the cache does, takes the way to scan that was
 * cheaper when last used. The cache counts as free until it has been tried.
 */
static void
choose_way(NodeState *state)
{
	const LshCachedPlan *plan = &state->plan;
	double fill_ns = cost_ns(plan->fill_cost) + plan->fill_rows * (state->row_ns + CACHED_ROW_NS);
	double mean = lsh_mean_work(state->current);

	if (state->current.ns < fill_ns)
		return;
	state->current = (LshWork){0};
	if (state->other_ns < mean)
	{
		state->searching = !state->searching;
		state->other_ns = mean;
	}
}

/* Leaves `datum` as it is if the argument was not given. False if it is NULL. */
static bool
evaluate(NodeState *state, LshCachedExpression argument, Datum *datum)
{
	bool is_null = false;

	if (state->arguments[argument] != NULL)
		*datum = ExecEvalExpr(state->arguments[argument], state->scan_context, &is_null);
	return !is_null;
}

/* Completes a query whose value is set. False if an argument is NULL. */
static bool
complete_query(NodeState *state, LshCondition *query)
{
	LshCachedTest test = state->plan.test;
	int kind = query->value->kind;
	Datum threshold = Float8GetDatum(lsh_threshold);
	Datum recall = Float8GetDatum(test == LSH_CACHED_NO_TEST ? LSH_SCORE_RECALL : lsh_recall);
	Datum measure = 0;

	if (!evaluate(state, LSH_CACHED_THRESHOLD, &threshold) ||
		!evaluate(state, LSH_CACHED_MEASURE, &measure) ||
		!evaluate(state, LSH_CACHED_RECALL, &recall))
		return false;
	if (measure != 0)
		query->measure = lsh_parse_measure(DatumGetTextPP(measure));
	query->measure = lsh_resolve_measure(kind, query->measure);
	query->recall = DatumGetFloat8(recall);
	lsh_check_recall(query->recall);
	if (test == LSH_CACHED_SIMILAR)
	{
		query->threshold = DatumGetFloat8(threshold);
		lsh_check_threshold(kind, query->measure, query->threshold);
	}
	else if (test == LSH_CACHED_SCORE)
		query->threshold = lsh_score_threshold(kind, query->measure, DatumGetFloat8(threshold));
	else if (test == LSH_CACHED_BAYES)
	{
		LshVerifyOptions options = lsh_verify_settings();

		query->verifier =
			lsh_cached_verifier(&state->verifiers, (const LshSignature *) query->value, &options);
		query->threshold = lsh_verifier_floor(query->verifier);
	}
	return true;
}

static int
lowest_on_top(Datum a, Datum b, void *unused)
{
	return (DatumGetFloat8(a) < DatumGetFloat8(b)) - (DatumGetFloat8(a) > DatumGetFloat8(b));
}

/* A heap with room for the rows that LIMIT and OFFSET ask for, or NULL if all rows are wanted. */
static binaryheap *
begin_ranking(NodeState *state)
{
	Datum limit = Int64GetDatum(0);
	Datum offset = Int64GetDatum(0);
	int64 skipped;

	if (!evaluate(state, LSH_CACHED_LIMIT, &limit))
		return NULL;
	skipped = evaluate(state, LSH_CACHED_OFFSET, &offset) ? DatumGetInt64(offset) : 0;
	if (DatumGetInt64(limit) <= 0 || skipped < 0 || DatumGetInt64(limit) > MAX_RANKED - skipped)
		return NULL;
	return binaryheap_allocate((int) (DatumGetInt64(limit) + skipped), lowest_on_top, NULL);
}

/* Notes a row that is returned. Once there are enough, the search need only find better ones. */
static void
rank_row(NodeState *state, double similarity)
{
	binaryheap *best = state->best;
	double lowest;

	if (best == NULL || isnan(similarity))
		return;
	if (best->bh_size < best->bh_space)
		binaryheap_add(best, Float8GetDatum(similarity));
	else if (similarity > DatumGetFloat8(binaryheap_first(best)))
		binaryheap_replace_first(best, Float8GetDatum(similarity));
	if (best->bh_size < best->bh_space)
		return;
	lowest = DatumGetFloat8(binaryheap_first(best));
	lsh_cache_search_raise(state->search, state->plan.keeps_ties
											  ? lowest - state->plan.tie_margin
											  : lowest + fmax(fabs(lowest), 1e-30) * DBL_EPSILON);
}

/* Starts a search of the cache if it can answer this scan, and returns the phase to go on with. */
static Phase
begin_search(NodeState *state, const LshValue *value)
{
	LshCondition query = {
		.value = value, .reversed = state->plan.reversed, .threshold = LSH_NULLS_LAST};
	uint64 group;

	if (value != NULL && !complete_query(state, &query))
		query.value = NULL;
	if ((query.value == NULL && state->plan.test != LSH_CACHED_NO_TEST) ||
		!lsh_group_hash(state->outer_keys, state->scan_context, &group))
		return PHASE_DONE;
	if (state->cache == NULL && query.value != NULL)
		fill_cache(state, query.measure);
	if (state->cache == NULL || state->too_large ||
		(query.value != NULL && !lsh_cache_fits(state->cache, query.value)))
		return PHASE_DIRECT;
	state->best = begin_ranking(state);
	lsh_cache_search_begin(state->search, &query, (uint32) group);
	return PHASE_SEARCH;
}

/* Computes the value to search for, and chooses how to scan. */
static void
start_scan(NodeState *state)
{
	TupleTableSlot *scan = state->base.ss.ss_ScanTupleSlot;
	Datum *datum = &scan->tts_values[state->columns];
	bool *is_null = &scan->tts_isnull[state->columns];
	MemoryContext caller;

	ResetExprContext(state->scan_context);
	caller = MemoryContextSwitchTo(state->scan_context->ecxt_per_tuple_memory);
	*datum = ExecEvalExpr(state->query, state->scan_context, is_null);
	if (!*is_null)
		*datum = PointerGetDatum(lsh_value_from_datum(*datum));

	/* A row that is tested again after a concurrent update must not be lost by chance. */
	if (state->base.ss.ps.state->es_epq_active == NULL)
		choose_way(state);
	state->current.searches++;
	state->phase = PHASE_DIRECT;
	if (state->searching)
		state->phase = begin_search(state, *is_null ? NULL : (LshValue *) DatumGetPointer(*datum));
	MemoryContextSwitchTo(caller);

	if (state->phase == PHASE_DIRECT)
	{
		state->report.direct_scans++;
		state->direct_rows = 0;
		ExecReScan(state->direct);
	}
}

/* Shows the next row of the direct input, and counts the work of finding it. */
static bool
next_direct_row(NodeState *state)
{
	const LshCachedPlan *plan = &state->plan;
	TupleTableSlot *row = ExecProcNode(state->direct);
	double expected = fmax(plan->direct_rows - state->direct_rows, 0);

	/* The cost of the scan is spread over the rows expected. What is left is paid at its end. */
	state->current.ns += cost_ns(plan->direct_cost) / plan->direct_rows *
						 (TupIsNull(row) ? expected : fmin(expected, 1));
	if (TupIsNull(row))
		return false;
	show_row(state, row);
	state->direct_rows++;
	state->row_ns = cost_ns(plan->value_cost) + TEST_NS;
	if (!row->tts_isnull[0])
		state->current.ns += VALUE_BYTE_NS * (double) toast_raw_datum_size(row->tts_values[0]);
	state->current.ns += state->row_ns;
	return true;
}

static bool
next_cached_row(NodeState *state, double *similarity)
{
	TupleTableSlot *scan = state->base.ss.ss_ScanTupleSlot;
	LshCachedRow row;
	MemoryContext caller = MemoryContextSwitchTo(state->scan_context->ecxt_per_tuple_memory);
	bool found = lsh_cache_search_next(state->search, &row, similarity);

	MemoryContextSwitchTo(caller);
	if (!found)
		return false;
	show_row(state, ExecStoreMinimalTuple(row.tuple, state->stored, false));
	scan->tts_values[0] = PointerGetDatum(row.value);
	scan->tts_isnull[0] = row.value == NULL;
	return true;
}

static TupleTableSlot *
run_node(CustomScanState *node)
{
	NodeState *state = (NodeState *) node;
	PlanState *base = &node->ss.ps;
	double similarity = 0;

	if (state->phase == PHASE_START)
		start_scan(state);
	while (state->phase == PHASE_DIRECT
			   ? next_direct_row(state)
			   : state->phase == PHASE_SEARCH && next_cached_row(state, &similarity))
	{
		if (!ExecQual(base->qual, base->ps_ExprContext))
		{
			InstrCountFiltered1(node, 1);
			continue;
		}
		if (state->phase == PHASE_SEARCH)
		{
			state->report.counters.returned++;
			rank_row(state, similarity);
		}
		return base->ps_ProjInfo != NULL ? ExecProject(base->ps_ProjInfo)
										 : node->ss.ss_ScanTupleSlot;
	}
	state->phase = PHASE_DONE;
	return NULL;
}

/* Adds the work of the latest search to the accounts. */
static void
finish_scan(NodeState *state)
{
	if (state->search != NULL)
		state->current.ns += lsh_cache_search_take_work(state->search);
	lsh_cache_report_publish(&state->report, state->totals);
	state->phase = PHASE_START;
}

/* An input is rescanned only when it is next read. */
static void
rescan_node(CustomScanState *node)
{
	NodeState *state = (NodeState *) node;
	Bitmapset *changed = node->ss.ps.chgParam;
	ListCell *cell;

	finish_scan(state);
	if (changed == NULL)
		return;
	foreach (cell, node->custom_ps)
		UpdateChangedParamSet(lfirst(cell), changed);
	if (bms_overlap(changed, state->fill->plan->allParam))
		drop_cache(state);
}

static void
end_node(CustomScanState *node)
{
	ListCell *cell;

	finish_scan((NodeState *) node);
	drop_cache((NodeState *) node);
	foreach (cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
}

static void
explain_node(CustomScanState *node, List *ancestors, struct ExplainState *explain)
{
	const NodeState *state = (NodeState *) node;

	lsh_cache_report_explain(&state->report, state->arguments[LSH_CACHED_LIMIT] != NULL, explain);
}

static const CustomExecMethods exec_methods = {.CustomName = LSH_CACHED_NAME,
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

const CustomScanMethods lsh_cached_scan_methods = {.CustomName = LSH_CACHED_NAME,
												   .CreateCustomScanState = create_state};
