/* The text format of EXPLAIN leaves out the lines that have nothing to say. */
#include "postgres.h"

#include "join/cached/report.h"
#include "join/node/report.h"

void
lsh_cache_report_publish(LshCacheReport *report, LshStats *totals)
{
	totals->candidates += report->counters.candidates - report->published.candidates;
	totals->pruned += report->counters.pruned - report->published.pruned;
	totals->verified += report->counters.verified - report->published.verified;
	totals->returned += report->counters.returned - report->published.returned;
	report->published = report->counters;
}

void
lsh_cache_report_explain(const LshCacheReport *report, bool ranked, ExplainState *explain)
{
	static const char *const labels[LSH_CACHE_METHODS] = {"Searches by Scan", "Searches by Tables",
														  "Searches by Tokens"};
	bool all = explain->format != EXPLAIN_FORMAT_TEXT;

	if (ranked || all)
		ExplainPropertyBool("Best Rows Only", ranked, explain);
	if (!explain->analyze)
		return;
	ExplainPropertyInteger("Direct Scans", NULL, report->direct_scans, explain);
	if (report->fills == 0 && !all)
		return;
	ExplainPropertyInteger("Cache Fills", NULL, report->fills, explain);
	for (int method = 0; method < LSH_CACHE_METHODS; method++)
		if (report->searches[method] > 0 || all)
			ExplainPropertyInteger(labels[method], NULL, report->searches[method], explain);
	ExplainPropertyInteger("Candidates", NULL, report->counters.candidates, explain);
	ExplainPropertyInteger("Pruned", NULL, report->counters.pruned, explain);
	ExplainPropertyInteger("Verified", NULL, report->counters.verified, explain);
	if (report->spilled_bytes > 0 || all)
		ExplainPropertyInteger("Disk Usage", "kB", (report->spilled_bytes + 1023) / 1024, explain);
}
