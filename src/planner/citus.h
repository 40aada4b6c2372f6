/* Citus sends a worker the query as the user wrote it, so settings cannot be written into it. */
#ifndef LSH_PLANNER_CITUS_H
#define LSH_PLANNER_CITUS_H

#include "nodes/parsenodes.h"

/* Refuses a query on a Citus table if the workers would not see the value of this setting. */
extern void lsh_citus_check_setting(const Query *query, const char *name);

#endif
