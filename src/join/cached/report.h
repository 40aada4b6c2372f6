/* What the node has done over all its scans, for EXPLAIN ANALYZE and lsh_stats(). */
#ifndef LSH_JOIN_CACHED_REPORT_H
#define LSH_JOIN_CACHED_REPORT_H

#include "util/counters.h"

/* How a search finds its candidates. */
typedef enum LshCacheMethod
{
	LSH_CACHE_BY_SCAN,
	LSH_CACHE_BY_TABLES,
	LSH_CACHE_BY_TOKENS,
	LSH_CACHE_METHODS
} LshCacheMethod;

typedef struct LshCacheReport
{
	int64 direct_scans;
	int64 fills;
	int64 searches[LSH_CACHE_METHODS];
	int64 spilled_bytes;
	LshStats counters;
	LshStats published; /* the part of the counters that has been added to some totals */
} LshCacheReport;

struct ExplainState;

/* Adds to `totals` what has been counted since the last call. */
extern void lsh_cache_report_publish(LshCacheReport *report, LshStats *totals);

/* `ranked` says whether the node returns only the best rows. */
extern void lsh_cache_report_explain(const LshCacheReport *report, bool ranked,
									 struct ExplainState *explain);

#endif
