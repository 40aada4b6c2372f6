/* The node's counters, and its part of EXPLAIN. */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "utils/ruleutils.h"

#include "join/node/report.h"

void
lsh_node_report_add(LshNodeReport *report, const LshJoin *join)
{
	LshJoinReport done = lsh_join_report(join);

	report->counters.candidates += done.counters.candidates;
	report->counters.pruned += done.counters.pruned;
	report->counters.verified += done.counters.verified;
	report->spilled_bytes += done.spilled_bytes;
	report->workers = Max(report->workers, done.workers);
	if (done.k > 0)
		snprintf(report->method, LSH_METHOD_BYTES, "%s (k=%d, l=%d), filter %s", done.method,
				 done.k, done.l, done.filter);
	else if (done.method != NULL)
		snprintf(report->method, LSH_METHOD_BYTES, "%s, filter %s", done.method, done.filter);
	if (done.cells > 0)
	{
		Size length = strlen(report->method);

		snprintf(report->method + length, LSH_METHOD_BYTES - length, ", %d %s", done.cells,
				 done.cells == 1 ? "cell" : "cells");
	}
}

static const char *
join_type_name(JoinType type)
{
	switch (type)
	{
		case JOIN_LEFT:
			return "Left";
		case JOIN_FULL:
			return "Full";
		case JOIN_SEMI:
			return "Semi";
		case JOIN_ANTI:
			return "Anti";
		default:
			return "Inner";
	}
}

static void
explain_condition(const char *label, void *condition, List *context, ExplainState *explain)
{
	if (condition == NULL)
		return;
	if (IsA(condition, List))
		condition = make_ands_explicit(condition);
	ExplainPropertyText(label, deparse_expression(condition, context, true, false), explain);
}

static void
explain_work(const LshNodeReport *report, ExplainState *explain)
{
	if (report->method[0] != '\0')
		ExplainPropertyText("Method", report->method, explain);
	if (report->workers > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Workers Launched", NULL, report->workers, explain);
	ExplainPropertyInteger("Candidates", NULL, report->counters.candidates, explain);
	ExplainPropertyInteger("Pruned", NULL, report->counters.pruned, explain);
	ExplainPropertyInteger("Verified", NULL, report->counters.verified, explain);
	if (report->spilled_bytes > 0 || explain->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Disk Usage", "kB", (report->spilled_bytes + 1023) / 1024, explain);
}

static void
explain_search(const LshSearch *search, List *context, ExplainState *explain)
{
	explain_condition("Similarity Cond", search->similarity, context, explain);
	explain_condition("Group Cond", search->equalities, context, explain);
	explain_condition("Outer Filter", search->filters[LSH_OUTER], context, explain);
	explain_condition("Inner Filter", search->filters[LSH_INNER], context, explain);
	explain_condition("Join Filter", search->join_filter, context, explain);
}

static void
explain_searches(List *searches, List *context, ExplainState *explain)
{
	int indent = explain->format == EXPLAIN_FORMAT_TEXT;
	ListCell *cell;

	ExplainOpenGroup("Searches", "Searches", false, explain);
	foreach (cell, searches)
	{
		ExplainOpenGroup("Search", NULL, true, explain);
		ExplainPropertyInteger("Search", NULL, foreach_current_index(cell) + 1, explain);
		explain->indent += indent;
		explain_search(lfirst(cell), context, explain);
		explain->indent -= indent;
		ExplainCloseGroup("Search", NULL, true, explain);
	}
	ExplainCloseGroup("Searches", "Searches", false, explain);
}

void
lsh_node_explain(CustomScanState *node, const LshNodeJoin *join, const LshNodeReport *report,
				 List *ancestors, ExplainState *explain)
{
	List *context = set_deparse_context_plan(explain->deparse_cxt, node->ss.ps.plan, ancestors);
	const Instrumentation *run = node->ss.ps.instrument;
	const LshSearch *first = linitial(join->searches);
	bool has_several = list_length(join->searches) > 1;

	ExplainPropertyText("Join Type", join_type_name(join->type), explain);
	explain_condition("One-Time Filter", join->gate, context, explain);
	if (join->previews > 0)
		ExplainPropertyInteger("Previews", NULL, join->previews, explain);
	if (has_several)
		explain_searches(join->searches, context, explain);
	else
		explain_search(first, context, explain);
	if (!explain->analyze || run == NULL || run->nloops == 0)
		return;
	if (has_several || first->join_filter != NIL || run->nfiltered2 > 0)
		ExplainPropertyFloat("Rows Removed by Join Filter", NULL, run->nfiltered2 / run->nloops, 0,
							 explain);
	explain_work(report, explain);
}
