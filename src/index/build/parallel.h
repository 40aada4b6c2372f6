/* Parallel CREATE INDEX. */
#ifndef LSH_INDEX_BUILD_PARALLEL_H
#define LSH_INDEX_BUILD_PARALLEL_H

#include "access/genam.h"
#include "nodes/execnodes.h"

/* Returns false, having done nothing, if the build should not or cannot be parallel. */
extern bool lsh_build_in_parallel(Relation heap, Relation index, IndexInfo *info,
								  IndexBuildResult *result);

#endif
