/* Scans of a postgres_fdw table that let its shard search an lsh index. */
#ifndef LSH_PLANNER_SHARD_SCAN_H
#define LSH_PLANNER_SHARD_SCAN_H

/* Installs the hook that adds and corrects such scans. */
extern void lsh_shard_scan_init(void);

#endif
