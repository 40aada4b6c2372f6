/* Paths on lsh indexes that PostgreSQL does not find by itself. README.md explains them. */
#ifndef LSH_INDEX_PLAN_PATHS_H
#define LSH_INDEX_PLAN_PATHS_H

#include "nodes/pathnodes.h"

/* Installs the hook that adds them. It must run after lsh_selectivity_init()'s. */
extern void lsh_index_paths_init(void);

/* Adds paths that search by the conditions of a table, and by those from the queries above it. */
extern void lsh_add_search_paths(PlannerInfo *root, RelOptInfo *rel, List *indexes,
								 List *outer_conditions);

/* Adds paths that return a table's rows in the order of a score. */
extern void lsh_add_ordered_paths(PlannerInfo *root, RelOptInfo *rel, List *indexes,
								  List *outer_conditions);

/* Whether a path that PostgreSQL has made on <-> or <=> may be used. */
extern bool lsh_allows_distance_path(PlannerInfo *root, const IndexPath *path);

/* Whether the query takes the first rows by similarity to the value that a scan searches for. */
extern bool lsh_wants_nearest_matches(PlannerInfo *root, IndexOptInfo *index, List *quals);

#endif
