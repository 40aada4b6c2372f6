/* What the node has done, over all its scans and processes, for EXPLAIN ANALYZE and lsh_stats(). */
#ifndef LSH_JOIN_NODE_REPORT_H
#define LSH_JOIN_NODE_REPORT_H

#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#include "nodes/execnodes.h"

#include "join/engine/engine.h"

#define LSH_METHOD_BYTES 64

/* Totals of work done. The struct holds no pointer, so it can be copied through shared memory. */
typedef struct LshNodeReport
{
	LshStats counters;
	int64 spilled_bytes;
	char method[LSH_METHOD_BYTES]; /* how the engine found candidates, in the latest scan */
} LshNodeReport;

/* Where workers leave their reports. */
typedef struct LshSharedReport LshSharedReport;

/* Adds the work that a join has done so far. */
extern void lsh_node_report_add(LshNodeReport *report, const LshJoin *join);

extern Size lsh_shared_report_bytes(void);
extern void lsh_shared_report_init(LshSharedReport *shared);

/* For a worker: adds its report to the shared one. */
extern void lsh_shared_report_give(LshSharedReport *shared, const LshNodeReport *report);

/* For the leader: adds what workers gave to its own report, and to `totals`. */
extern void lsh_shared_report_take(LshSharedReport *shared, LshNodeReport *report,
								   LshStats *totals);

/* Prints the conditions of the node and, under ANALYZE, the report. */
extern void lsh_node_explain(CustomScanState *node, const LshNodeReport *report, List *ancestors,
							 ExplainState *explain);

#endif
