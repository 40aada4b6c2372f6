/* Makes Citus's workers run a query with the settings of the session that sent it. */
#ifndef LSH_PLANNER_CITUS_H
#define LSH_PLANNER_CITUS_H

/* Installs the hooks, if Citus is loaded. The settings must be defined by then. */
extern void lsh_citus_init(void);

#endif
