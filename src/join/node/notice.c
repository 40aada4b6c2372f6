/*
 * Tells the user when a statement is about to compare a great many pairs one by one. Only the
 * finished plan shows that, so the check runs as the executor starts, also under EXPLAIN.
 */
#include "postgres.h"

#include <math.h>

#include "access/parallel.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"

#include "join/node/comparison.h"
#include "join/node/node.h"
#include "join/node/notice.h"
#include "join/node/plan.h"
#include "planner/clause.h"
#include "planner/score.h"

/* So many comparisons take some seconds, or minutes if each tokenizes its texts. */
#define MANY_PAIRS 1e7

/* A node of the plan, as the walk reaches it. */
typedef struct Visit
{
	const struct Visit *parent;
	PlanState *state;
	double loops;       /* how often it is expected to run */
	Bitmapset *varying; /* the parameters that change from one run to the next */
} Visit;

static ExecutorStart_hook_type previous_hook;

/* Whether an expression reads a column, or a parameter that stands for one of an outer row. */
static bool
varies(Node *node, void *varying)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXEC &&
			   bms_is_member(((Param *) node)->paramid, varying);
	return IsA(node, Var) || expression_tree_walker(node, varies, varying);
}

static bool
both_vary(Expr *left, Expr *right, const void *visit)
{
	Bitmapset *varying = ((const Visit *) visit)->varying;

	return varies((Node *) left, varying) && varies((Node *) right, varying);
}

static bool
compares_rows(const Visit *visit, List *expressions)
{
	return lsh_has_comparison((Node *) expressions, both_vary, visit);
}

static bool
is_core_join(const Plan *plan)
{
	return IsA(plan, NestLoop) || IsA(plan, HashJoin) || IsA(plan, MergeJoin);
}

static bool
reads_our_index(PlanState *state, void *context)
{
	const Plan *plan = state->plan;

	if (IsA(plan, IndexScan))
		return lsh_is_our_index(((const IndexScan *) plan)->indexid);
	if (IsA(plan, BitmapIndexScan))
		return lsh_is_our_index(((const BitmapIndexScan *) plan)->indexid);
	return (IsA(plan, BitmapHeapScan) || IsA(plan, BitmapAnd) || IsA(plan, BitmapOr)) &&
		   planstate_tree_walker(state, reads_our_index, context);
}

static Cost
run_cost(const Plan *plan)
{
	return plan != NULL ? plan->total_cost - plan->startup_cost : 0;
}

/* How many rows or pairs one run tests. A plan does not keep that, but it follows from the cost. */
static double
rows_tested(const Plan *plan, List *conditions)
{
	QualCost test;

	if (IsA(plan, NestLoop))
		return outerPlan(plan)->plan_rows * innerPlan(plan)->plan_rows;
	cost_qual_eval(&test, conditions, NULL);
	return (run_cost(plan) - run_cost(outerPlan(plan)) - run_cost(innerPlan(plan))) /
		   (test.per_tuple + cpu_tuple_cost);
}

#define OUTER_SIDE 1
#define INNER_SIDE 2

/* Follows the columns of an expression down the plan, to the inputs of one join. */
typedef struct Trace
{
	const Visit *join;
	const Visit *reader; /* the join, or the node above it whose expression is being read */
	int sides;           /* that the columns were found to come from */
} Trace;

static bool
trace_columns(Node *node, void *context)
{
	Trace *trace = context;
	const Visit *reader = trace->reader;
	const Visit *below = trace->join;
	const TargetEntry *source;
	const Var *column = (const Var *) node;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_walker(node, trace_columns, context);
	if (reader == trace->join)
	{
		trace->sides |= column->varno == OUTER_VAR ? OUTER_SIDE : INNER_SIDE;
		return false;
	}
	while (below->parent != reader)
		below = below->parent;
	if (below->state == (column->varno == INNER_VAR ? outerPlanState(reader->state)
													: innerPlanState(reader->state)))
		return false; /* the column comes from the reader's other input */
	source = get_tle_by_resno(below->state->plan->targetlist, column->varattno);
	trace->reader = below;
	trace_columns(source != NULL ? (Node *) source->expr : NULL, trace);
	trace->reader = reader;
	return false;
}

static bool
spans_join(Expr *left, Expr *right, const void *context)
{
	Trace a = *(const Trace *) context;
	Trace b = a;

	trace_columns((Node *) left, &a);
	trace_columns((Node *) right, &b);
	return a.sides != 0 && b.sides != 0 && (a.sides | b.sides) == (OUTER_SIDE | INNER_SIDE);
}

/* Whether a join, or a node that reads its rows, scores a value of one input against the other's.
 */
static bool
is_scored(const Visit *join)
{
	for (const Visit *reader = join; reader != NULL; reader = reader->parent)
		if (lsh_has_comparison((Node *) reader->state->plan->targetlist, spans_join,
							   &(Trace){.join = join, .reader = reader}))
			return true;
	return false;
}

static const char *const add_threshold_hint =
	"Add \"AND lsh_similar(a, b, t)\" to the join, where the constant t is the lowest "
	"similarity that a match can have.";

/* How to write a join whose conditions compare values in a way that the node cannot serve. */
static const char *
hint_for_join(List *conditions)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		LshClause clause;

		if (!lsh_clause_implied(lfirst(cell), &clause) ||
			contain_var_clause(
				(Node *) list_make3(clause.threshold, clause.measure, clause.recall)))
			continue;
		return "Compute each value from one side of the join alone, in a MATERIALIZED CTE without "
			   "LATERAL references, and join on those columns.";
	}
	return add_threshold_hint;
}

static bool
give_notice(double pairs, const char *hint)
{
	if (pairs < MANY_PAIRS)
		return false;
	ereport(NOTICE, (errmsg("this statement compares values pair by pair"),
					 errdetail("Neither an lsh index nor an LSH Join serves the comparison, and "
							   "the planner expects over %.0f million pairs.",
							   pow(10, floor(log10(pairs / 1e6)))),
					 errhint("%s", hint)));
	return true;
}

/* Whether an LSH Join has only a bound that every pair may pass, as a low one on a sum gives. */
static bool
has_idle_bound(const CustomScan *plan)
{
	LshNodeJoin join = lsh_node_join_load(plan);
	ListCell *cell;

	foreach (cell, join.searches)
	{
		const LshSearch *search = lfirst(cell);
		double threshold;

		if (search->similarity != NULL && search->clause.is_score && search->equalities == NIL &&
			search->clause.threshold != NULL &&
			lsh_constant_number((Node *) search->clause.threshold, &threshold) && threshold < 0)
			return true;
	}
	return false;
}

/* Gives the notice if this node deserves it. Other custom scans are trusted to avoid needless
 * tests. */
static bool
check_node(const Visit *visit)
{
	const char *best_matches = "To find each row's best matches, use lsh_nearest(), or add "
							   "\"lsh_similar(a, b, t)\" with a constant threshold t.";
	const Plan *plan = visit->state->plan;

	if (IsA(plan, CustomScan) && ((const CustomScan *) plan)->methods == &lsh_node_scan_methods)
	{
		const CustomScan *join = (const CustomScan *) plan;
		const Plan *outer = linitial(join->custom_plans);
		const Plan *inner = lsecond(join->custom_plans);
		double pairs = visit->loops * outer->plan_rows * inner->plan_rows;

		return pairs >= MANY_PAIRS && has_idle_bound(join) &&
			   give_notice(pairs, add_threshold_hint);
	}
	if (IsA(plan, CustomScan) || visit->loops * run_cost(plan) < MANY_PAIRS * cpu_operator_cost)
		return false;
	if (is_core_join(plan))
	{
		List *conditions = list_concat_copy(((const Join *) plan)->joinqual, plan->qual);

		if (compares_rows(visit, conditions))
			return give_notice(visit->loops * rows_tested(plan, conditions),
							   hint_for_join(conditions));
		return IsA(plan, NestLoop) && ((const NestLoop *) plan)->nestParams == NIL &&
			   is_scored(visit) && give_notice(visit->loops * plan->plan_rows, best_matches);
	}
	if (!bms_overlap(plan->extParam, visit->varying) || reads_our_index(visit->state, NULL))
		return false;
	if (compares_rows(visit, plan->qual))
		return give_notice(visit->loops * rows_tested(plan, plan->qual),
						   "Create an lsh index on the compared value, or write the subquery as a "
						   "join on \"lsh_similar(a, b, t)\" with a constant threshold t.");
	return compares_rows(visit, plan->targetlist) &&
		   give_notice(visit->loops * plan->plan_rows, best_matches);
}

/* How often one run of a node calls its subquery: once for each row that it reads or returns. */
static double
calls_of(const SubPlan *subquery, const Plan *caller)
{
	double rows_read = outerPlan(caller) != NULL
						   ? outerPlan(caller)->plan_rows
						   : run_cost(caller) / (subquery->per_call_cost + cpu_tuple_cost);

	return Max(rows_read, caller->plan_rows);
}

/* Works out how often a node runs: again for each row that gives it new parameters. */
static void
count_loops(Visit *visit)
{
	const PlanState *parent = visit->parent->state;
	const Plan *above = parent->plan;
	ListCell *cell;

	if (IsA(above, NestLoop) && visit->state == innerPlanState(parent))
	{
		visit->loops *= outerPlan(above)->plan_rows;
		foreach (cell, ((const NestLoop *) above)->nestParams)
			visit->varying =
				bms_add_member(visit->varying, lfirst_node(NestLoopParam, cell)->paramno);
	}
	foreach (cell, parent->subPlan)
	{
		const SubPlanState *subquery = lfirst(cell);
		ListCell *parameter;

		if (subquery->planstate != visit->state)
			continue;
		visit->loops *= calls_of(subquery->subplan, above);
		foreach (parameter, subquery->subplan->parParam)
			visit->varying = bms_add_member(visit->varying, lfirst_int(parameter));
	}
	if (!bms_overlap(visit->state->plan->extParam, visit->varying))
		visit->loops = 1;
}

/* Returns true, which ends the walk, once the notice is given. */
static bool
visit_node(PlanState *state, void *context)
{
	const Visit *parent = context;
	Visit visit = {.parent = parent, .state = state, .loops = 1};

	if (parent != NULL)
	{
		visit.loops = parent->loops;
		visit.varying = bms_copy(parent->varying);
		count_loops(&visit);
	}
	return check_node(&visit) || planstate_tree_walker(state, visit_node, &visit);
}

static void
start_executor(QueryDesc *query, int flags)
{
	MemoryContext caller;

	if (previous_hook != NULL)
		previous_hook(query, flags);
	else
		standard_ExecutorStart(query, flags);
	if (!lsh_enable_join || IsParallelWorker())
		return;
	caller = MemoryContextSwitchTo(query->estate->es_query_cxt);
	visit_node(query->planstate, NULL);
	MemoryContextSwitchTo(caller);
}

void
lsh_notice_init(void)
{
	previous_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_executor;
}
