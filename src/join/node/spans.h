/*
 * Inequalities between the two inputs as spans (engine/engine.h), such as those of "within an hour
 * before". They are still tested on each pair, so a span may be too wide, but never too narrow.
 */
#ifndef LSH_JOIN_NODE_SPANS_H
#define LSH_JOIN_NODE_SPANS_H

#include "join/node/scan_tuple.h"

typedef struct LshSpanMaker LshSpanMaker;

/* NULL if none of these conditions, which must all hold, can serve. Otherwise it sets `spans`. */
extern LshSpanMaker *lsh_span_maker_create(List *conditions, const LshScanTuple *tuple,
										   PlanState *node, LshSpans *spans);

/* The span of the input's row that is in the scan tuple. False if a NULL keeps it from matching. */
extern bool lsh_span_make(const LshSpanMaker *maker, int input, LshSpan *span);

#endif
