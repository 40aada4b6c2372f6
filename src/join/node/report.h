/* What the node has done, over all its searches and scans, and its part of EXPLAIN. */
#ifndef LSH_JOIN_NODE_REPORT_H
#define LSH_JOIN_NODE_REPORT_H

#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#include "nodes/execnodes.h"

#include "join/engine/engine.h"
#include "join/node/plan.h"

#define LSH_METHOD_BYTES 64

typedef struct LshNodeReport
{
	LshStats counters;
	int64 spilled_bytes;
	int workers;                   /* the most that one search launched */
	char method[LSH_METHOD_BYTES]; /* how the engine found candidates, in the latest search */
} LshNodeReport;

/* Adds the work that a join has done so far. */
extern void lsh_node_report_add(LshNodeReport *report, const LshJoin *join);

/* Prints the conditions of the node and, under ANALYZE, the report. */
extern void lsh_node_explain(CustomScanState *node, const LshNodeJoin *join,
							 const LshNodeReport *report, List *ancestors, ExplainState *explain);

#endif
