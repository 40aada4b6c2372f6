/*
 * Sending every value to the leader would make it the bottleneck. So a node is put under the plan's
 * Gather, which adds the rows to the join in the process that made them. It sends on only their
 * ids, to be checked for repeats, and at the end the names of the files that it wrote.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"

#include "join/sql/id_check.h"
#include "join/sql/load.h"
#include "util/team.h"

#define NODE_NAME "LSH Load"

/* The node's columns. A row has either the first two or the last. */
enum
{
	COLUMN_ID,
	COLUMN_RUN, /* how many ids: integers that follow each other are sent as one row */
	COLUMN_FILES,
	COLUMNS
};

typedef struct Loader
{
	LshSource *source;
	LshJoin *join;
	LshSide side;
	StringInfoData payload;
	LshIdCheck *ids;
} Loader;

/* What the plan carries to each process. Only the leader may follow its pointers. */
typedef struct Orders
{
	Loader loader;
	LshSource source;
	char name[NAMEDATALEN];
	int column_count;
	AttrNumber columns[3]; /* of the node's input: the id, the value and any group */
} Orders;

typedef struct NodeState
{
	CustomScanState base;
	Orders orders;
	Loader *loader; /* NULL until the first row */
	bool input_ended;
	bool done;
	int64 run_first;
	int64 run_length;
} NodeState;

static void
add_row(const LshSourceRow *row, void *argument)
{
	Loader *loader = argument;

	resetStringInfo(&loader->payload);
	lsh_column_pack(&loader->source->id, row->id, &loader->payload);
	if (row->value != NULL && lsh_source_packs_group(loader->source))
		lsh_column_pack(&loader->source->group, row->group, &loader->payload);
	lsh_join_add(loader->join, loader->side, row->value, row->group_key, loader->payload.data,
				 loader->payload.len);
}

static const bytea *
private_bytes(const CustomScanState *node, int position)
{
	return DatumGetByteaPP(
		list_nth_node(Const, ((CustomScan *) node->ss.ps.plan)->custom_private, position)
			->constvalue);
}

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	memcpy(&((NodeState *) node)->orders, VARDATA_ANY(private_bytes(node, 0)), sizeof(Orders));
	outerPlanState(node) = ExecInitNode(outerPlan(node->ss.ps.plan), estate, flags);
}

static void
start_loading(NodeState *state)
{
	Orders *orders = &state->orders;

	state->loader = &orders->loader;
	initStringInfo(&state->loader->payload);
	if (!IsParallelWorker())
		return;
	orders->source.query.name = orders->name;
	if (OidIsValid(orders->source.group_hash.fn_oid))
		fmgr_info(orders->source.group_hash.fn_oid, &orders->source.group_hash);
	state->loader->source = &orders->source;
	state->loader->join = lsh_join_accept(private_bytes(&state->base, 1));
}

static TupleTableSlot *
make_row(NodeState *state, Datum id, int64 run_length, bytea *files)
{
	TupleTableSlot *row = ExecClearTuple(state->base.ss.ps.ps_ResultTupleSlot);

	row->tts_values[COLUMN_ID] = id;
	row->tts_values[COLUMN_RUN] = Int64GetDatum(run_length);
	row->tts_values[COLUMN_FILES] = PointerGetDatum(files);
	row->tts_isnull[COLUMN_ID] = row->tts_isnull[COLUMN_RUN] = files != NULL;
	row->tts_isnull[COLUMN_FILES] = files == NULL;
	return ExecStoreVirtualTuple(row);
}

/* Adds a row of the input to the join, and returns its id. */
static Datum
load_input(NodeState *state, TupleTableSlot *input)
{
	ExprContext *context = state->base.ss.ps.ps_ExprContext;
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	Datum values[3];
	bool is_null[3];
	LshSourceRow row;

	ResetExprContext(context);
	for (int i = 0; i < state->orders.column_count; i++)
		values[i] = slot_getattr(input, state->orders.columns[i], &is_null[i]);
	row = lsh_source_row(state->loader->source, values, is_null);
	add_row(&row, state->loader);
	MemoryContextSwitchTo(caller);
	return row.id;
}

static TupleTableSlot *
run_node(CustomScanState *node)
{
	NodeState *state = (NodeState *) node;

	if (state->loader == NULL)
		start_loading(state);
	while (!state->input_ended)
	{
		TupleTableSlot *input = ExecProcNode(outerPlanState(node));
		int64 first = state->run_first;
		int64 length = state->run_length;

		state->input_ended = TupIsNull(input);
		if (!state->input_ended)
		{
			Datum id = load_input(state, input);

			if (state->orders.source.id.type != INT8OID)
				return make_row(state, id, 1, NULL);
			if (lsh_id_continues(first, length, DatumGetInt64(id)))
			{
				state->run_length++;
				continue;
			}
			state->run_first = DatumGetInt64(id);
			state->run_length = 1;
		}
		if (length > 0)
			return make_row(state, Int64GetDatum(first), length, NULL);
	}
	if (state->done || !IsParallelWorker())
		return NULL;
	state->done = true;
	return make_row(state, 0, 0, lsh_join_hand_over(state->loader->join));
}

static void
end_node(CustomScanState *node)
{
	ExecEndNode(outerPlanState(node));
}

static void
rescan_node(CustomScanState *node)
{
	elog(ERROR, "cannot rescan " NODE_NAME);
}

static const CustomExecMethods exec_methods = {.CustomName = NODE_NAME,
											   .BeginCustomScan = begin_node,
											   .ExecCustomScan = run_node,
											   .EndCustomScan = end_node,
											   .ReScanCustomScan = rescan_node};

static Node *
create_state(CustomScan *plan)
{
	NodeState *state = (NodeState *) newNode(sizeof(NodeState), T_CustomScanState);

	state->base.methods = &exec_methods;
	return (Node *) state;
}

static const CustomScanMethods scan_methods = {.CustomName = NODE_NAME,
											   .CreateCustomScanState = create_state};

void
lsh_load_init(void)
{
	RegisterCustomScanMethods(&scan_methods);
}

static Const *
bytea_constant(bytea *bytes)
{
	return makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(bytes), false, false);
}

static void
insert_node(Plan *gather, const Orders *orders, bytea *invitation)
{
	const Oid types[COLUMNS] = {orders->source.id.type, INT8OID, BYTEAOID};
	CustomScan *node = makeNode(CustomScan);
	Plan *plan = &node->scan.plan;

	node->methods = &scan_methods;
	node->custom_private = list_make2(bytea_constant(lsh_to_bytea(orders, sizeof(Orders))),
									  bytea_constant(invitation));
	plan->plan_node_id = -1;
	plan->parallel_safe = true;
	plan->extParam = outerPlan(gather)->extParam;
	plan->allParam = outerPlan(gather)->allParam;
	outerPlan(plan) = outerPlan(gather);
	outerPlan(gather) = plan;
	gather->targetlist = NIL;
	for (int i = 0; i < COLUMNS; i++)
	{
		AttrNumber number = (AttrNumber) (i + 1);
		Expr *column = (Expr *) makeNullConst(types[i], -1, InvalidOid);
		Expr *own = (Expr *) makeVar(INDEX_VAR, number, types[i], -1, InvalidOid, 0);
		Expr *passed = (Expr *) makeVar(OUTER_VAR, number, types[i], -1, InvalidOid, 0);

		node->custom_scan_tlist =
			lappend(node->custom_scan_tlist, makeTargetEntry(column, number, NULL, false));
		plan->targetlist = lappend(plan->targetlist, makeTargetEntry(own, number, NULL, false));
		gather->targetlist =
			lappend(gather->targetlist, makeTargetEntry(passed, number, NULL, false));
	}
}

/* False unless the plan is a Gather that only passes on columns of its input. */
static bool
find_columns(const Plan *plan, Orders *orders)
{
	ListCell *cell;

	if (!IsA(plan, Gather) || ((const Gather *) plan)->single_copy)
		return false;
	foreach (cell, plan->targetlist)
	{
		const TargetEntry *target = lfirst_node(TargetEntry, cell);

		if (target->resjunk || !IsA(target->expr, Var))
			return false;
		orders->columns[orders->column_count++] = ((const Var *) target->expr)->varattno;
	}
	return true;
}

/* The plan that the query gets when its rows need not pass through the Gather. */
static PlannedStmt *
plan_for_workers(const LshQuery *query)
{
	int level = NewGUCNestLevel();
	PlannedStmt *plan;

	set_config_option("parallel_tuple_cost", "0", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true,
					  0, false);
	plan = pg_plan_query(copyObject(query->tree), query->text, CURSOR_OPT_PARALLEL_OK, NULL);
	AtEOXact_GUC(true, level);
	return plan;
}

/* Gives the source a plan with the node in it, if it can. */
static bool
divert(Loader *loader)
{
	LshSource *source = loader->source;
	Orders orders = {.loader = *loader, .source = *source};
	PlannedStmt *plan;
	bytea *invitation;

	if (max_parallel_workers_per_gather == 0 || source->tokenize != NULL)
		return false;
	plan = plan_for_workers(&source->query);
	if (!find_columns(plan->planTree, &orders) ||
		(invitation = lsh_join_invite(loader->join)) == NULL)
		return false;
	strlcpy(orders.name, source->query.name, sizeof(orders.name));
	insert_node(plan->planTree, &orders, invitation);
	source->query.plan = plan;
	return true;
}

static void
receive_from_node(TupleTableSlot *row, void *argument)
{
	Loader *loader = argument;

	if (row->tts_isnull[COLUMN_FILES])
		lsh_id_check_add(loader->ids, row->tts_values[COLUMN_ID],
						 DatumGetInt64(row->tts_values[COLUMN_RUN]));
	else
		lsh_join_take_over(loader->join, DatumGetByteaPP(row->tts_values[COLUMN_FILES]));
}

void
lsh_source_load(LshSource *source, LshJoin *join, LshSide side)
{
	Loader loader = {.source = source, .join = join, .side = side};

	if (divert(&loader))
	{
		loader.ids = lsh_id_check_begin(source);
		lsh_query_run(&source->query, receive_from_node, &loader);
		lsh_id_check_end(loader.ids);
		return;
	}
	initStringInfo(&loader.payload);
	lsh_source_run(source, add_row, &loader);
	pfree(loader.payload.data);
}
