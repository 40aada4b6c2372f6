/* What lsh_stats() may count: work on rows that the connection's role could select anyway. */
#ifndef LSH_UTIL_COUNTER_ACCESS_H
#define LSH_UTIL_COUNTER_ACCESS_H

#include "nodes/pg_list.h"

#include "util/counters.h"

/* lsh_counters if that role sees every row of the table, or else counters that nobody reads. */
extern LshStats *lsh_counters_for_table(Oid table);

/*
 * The same for a plan with this range table. With NIL, for the rows of a query, which the role sees
 * unless a SECURITY DEFINER function runs it.
 */
extern LshStats *lsh_counters_for_plan(const List *range_table);

#endif
