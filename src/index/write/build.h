/* What a serial and a parallel build share. */
#ifndef LSH_INDEX_WRITE_BUILD_H
#define LSH_INDEX_WRITE_BUILD_H

#include "access/genam.h"
#include "access/relscan.h"
#include "nodes/execnodes.h"

#include "index/write/batch.h"

/* One process's part of the table scan. What does not fit its batch goes to `spill`. */
typedef struct LshBuilder
{
	LshRowLayout layout;
	LshBatch batch;
	LshTarget spill; /* its file is made on first use, unless the caller gives one */
	MemoryContext row_context;
	double heap_rows;
	double index_rows;
} LshBuilder;

extern void lsh_builder_init(LshBuilder *builder, Relation index, Size memory);

/* `scan` is NULL to read the whole table. */
extern void lsh_builder_scan(LshBuilder *builder, Relation heap, IndexInfo *info,
							 TableScanDesc scan, bool progress);

/* Spills the batch's last rows, and frees it. */
extern void lsh_builder_finish_spill(LshBuilder *builder);

/* Merges the segments in the spill files into the index. */
extern void lsh_build_from_spills(Relation index, const LshTarget *spills, int count);

/* Returns false, having done nothing, if the build should not or cannot be parallel. */
extern bool lsh_build_in_parallel(Relation heap, Relation index, IndexInfo *info,
								  IndexBuildResult *result);

#endif
