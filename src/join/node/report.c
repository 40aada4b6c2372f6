/* The node's counters, and its part of EXPLAIN. */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "storage/spin.h"
#include "utils/ruleutils.h"

#include "join/node/node.h"
#include "join/node/report.h"

struct LshSharedReport
{
	slock_t lock;
	LshNodeReport sum;
};

static void
add_counters(LshStats *sum, const LshStats *more)
{
	sum->candidates += more->candidates;
	sum->pruned += more->pruned;
	sum->verified += more->verified;
	sum->returned += more->returned;
}

static void
add_report(LshNodeReport *sum, const LshNodeReport *more)
{
	add_counters(&sum->counters, &more->counters);
	sum->spilled_bytes += more->spilled_bytes;
	if (more->method[0] != '\0')
		memcpy(sum->method, more->method, LSH_METHOD_BYTES);
}

void
lsh_node_report_add(LshNodeReport *report, const LshJoin *join)
{
	LshJoinReport done = lsh_join_report(join);
	LshNodeReport more = {.counters = done.counters, .spilled_bytes = done.spilled_bytes};

	if (done.k > 0)
		snprintf(more.method, LSH_METHOD_BYTES, "%s (k=%d, l=%d), filter %s", done.method, done.k,
				 done.l, done.filter);
	else if (done.method != NULL)
		snprintf(more.method, LSH_METHOD_BYTES, "%s, filter %s", done.method, done.filter);
	add_report(report, &more);
}

Size
lsh_shared_report_bytes(void)
{
	return sizeof(LshSharedReport);
}

void
lsh_shared_report_init(LshSharedReport *shared)
{
	memset(shared, 0, sizeof(LshSharedReport));
	SpinLockInit(&shared->lock);
}

void
lsh_shared_report_give(LshSharedReport *shared, const LshNodeReport *report)
{
	SpinLockAcquire(&shared->lock);
	add_report(&shared->sum, report);
	SpinLockRelease(&shared->lock);
}

void
lsh_shared_report_take(LshSharedReport *shared, LshNodeReport *report, LshStats *totals)
{
	LshNodeReport given;

	SpinLockAcquire(&shared->lock);
	given = shared->sum;
	SpinLockRelease(&shared->lock);
	add_report(report, &given);
	add_counters(totals, &given.counters);
}

static const char *
join_type_name(JoinType type)
{
	switch (type)
	{
		case JOIN_LEFT:
			return "Left";
		case JOIN_SEMI:
			return "Semi";
		case JOIN_ANTI:
			return "Anti";
		default:
			return "Inner";
	}
}

static void
explain_condition(const char *label, Node *condition, List *context, ExplainState *explain)
{
	if (condition == NULL)
		return;
	if (IsA(condition, List))
		condition = (Node *) make_ands_explicit((List *) condition);
	ExplainPropertyText(label, deparse_expression(condition, context, true, false), explain);
}

static void
explain_work(const LshNodeReport *report, ExplainState *explain)
{
	if (report->method[0] != '\0')
		ExplainPropertyText("Method", report->method, explain);
	ExplainPropertyInteger("Candidates", NULL, report->counters.candidates, explain);
	ExplainPropertyInteger("Pruned", NULL, report->counters.pruned, explain);
	ExplainPropertyInteger("Verified", NULL, report->counters.verified, explain);
	if (report->spilled_bytes > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Disk Usage", "kB", (report->spilled_bytes + 1023) / 1024, explain);
}

void
lsh_node_explain(CustomScanState *node, const LshNodeReport *report, List *ancestors,
				 ExplainState *explain)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *conditions = plan->custom_exprs;
	List *context = set_deparse_context_plan(explain->deparse_cxt, &plan->scan.plan, ancestors);
	const Instrumentation *run = node->ss.ps.instrument;

	ExplainPropertyText("Join Type", join_type_name(lsh_node_join_type(plan)), explain);
	explain_condition("Similarity Cond", list_nth(conditions, LSH_NODE_SIMILARITY), context,
					  explain);
	explain_condition("Group Cond", list_nth(conditions, LSH_NODE_EQUALITIES), context, explain);
	explain_condition("Join Filter", list_nth(conditions, LSH_NODE_JOIN_FILTER), context, explain);
	if (!explain->analyze || run == NULL || run->nloops == 0)
		return;
	if (list_nth(conditions, LSH_NODE_JOIN_FILTER) != NULL)
		ExplainPropertyFloat("Rows Removed by Join Filter", NULL, run->nfiltered2 / run->nloops, 0,
							 explain);
	explain_work(report, explain);
}
