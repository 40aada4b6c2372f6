/* One process's part of a build's table scan. Rows go into a batch, and full batches to a file. */
#ifndef LSH_INDEX_BUILD_BUILDER_H
#define LSH_INDEX_BUILD_BUILDER_H

#include "access/genam.h"
#include "access/relscan.h"
#include "nodes/execnodes.h"

#include "index/write/batch.h"

/* The phases of pg_stat_progress_create_index, after PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE. */
#define LSH_PHASE_HASH 2
#define LSH_PHASE_WRITE 3

typedef struct LshBuilder
{
	LshRowLayout layout;
	LshBatch batch;
	LshTarget spill; /* its file is made on first use, unless the caller gives one */
	MemoryContext row_context;
	bool grows_index;   /* as it goes, so that no process waits for that before the merge */
	Size ungrown_bytes; /* that its rows will take in the index, and that it has not added */
	double heap_rows;
	double index_rows;
} LshBuilder;

extern void lsh_builder_init(LshBuilder *builder, Relation index, Size memory);

/* `scan` is NULL to read the whole table. */
extern void lsh_builder_scan(LshBuilder *builder, Relation heap, IndexInfo *info,
							 TableScanDesc scan, bool progress);

/* Spills the batch's last rows, and frees it. */
extern void lsh_builder_finish_spill(LshBuilder *builder);

#endif
