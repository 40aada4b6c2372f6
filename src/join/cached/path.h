/* Planning the node. */
#ifndef LSH_JOIN_CACHED_PATH_H
#define LSH_JOIN_CACHED_PATH_H

#include "join/cached/request.h"

/* A path that uses this share of the memory, or NULL if an lsh index serves the relation better. */
extern Path *lsh_cached_path(PlannerInfo *root, RelOptInfo *rel, LshCachedRequest *request,
							 double memory_share);

/*
 * PostgreSQL costs an index scan in a subquery as if it read its pages from disk each time. This
 * gives the relation's scans of lsh indexes the cost that they have when run so many times.
 */
extern void lsh_cached_recost_indexes(PlannerInfo *root, RelOptInfo *rel, double scans);

/* What the node needs of each row: its value, and then the columns that it returns or tests. */
extern PathTarget *lsh_cached_input_target(PlannerInfo *root, const RelOptInfo *rel,
										   const LshCachedRequest *request);

/* The cheapest way to read the relation under only some of its conditions. */
extern Path *lsh_cached_input_path(PlannerInfo *root, const RelOptInfo *rel, List *conditions,
								   PathTarget *target);

/* A copy of a planner's struct that shares all that it points to. */
static inline void *
lsh_flat_copy(const void *node, Size bytes)
{
	return memcpy(palloc(bytes), node, bytes);
}

#endif
