/* ambuild: rows go into batches of maintenance_work_mem, and the batches are merged. */
#include "postgres.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "index/build/builder.h"
#include "index/build/learn.h"
#include "index/build/parallel.h"
#include "index/build/spills.h"
#include "index/callbacks.h"

char *
lsh_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case LSH_PHASE_HASH:
			return "hashing rows";
		case LSH_PHASE_WRITE:
			return "writing segments";
		default:
			return NULL;
	}
}

static void
build_alone(Relation heap, Relation index, IndexInfo *info, IndexBuildResult *result)
{
	LshBuilder builder;

	lsh_builder_init(&builder, index, maintenance_work_mem * (Size) 1024);
	lsh_builder_scan(&builder, heap, info, NULL, true);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, LSH_PHASE_WRITE);
	if (builder.spill.file != NULL)
	{
		ListCell *cell;

		lsh_builder_finish_spill(&builder);
		foreach (cell, lsh_spilled_groups(index, &builder.spill, 1))
			lsh_write_group(index, lfirst(cell));
		BufFileClose(builder.spill.file);
	}
	else if (builder.batch.count > 0)
	{
		LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
		LshExtent written = lsh_batch_write(&builder.batch, &target);

		lsh_publish(index, &written, NULL, 0);
	}
	result->heap_tuples = builder.heap_rows;
	result->index_tuples = builder.index_rows;
}

IndexBuildResult *
lsh_build(Relation heap, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	MemoryContext context;
	MemoryContext caller;

	if (info->ii_ExclusionOps != NULL)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("access method \"lsh\" does not support exclusion constraints"),
				 errdetail("The index finds a match with high probability, not with certainty."),
				 errhint("Use a trigger, as in the recipe \"Reject near-duplicates on insert\" in "
						 "docs/recipes.md.")));

	context = AllocSetContextCreate(CurrentMemoryContext, "lsh build", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(context);
	lsh_meta_create(index, MAIN_FORKNUM);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, LSH_PHASE_HASH);
	lsh_build_model(heap, index, info);
	if (!lsh_build_in_parallel(heap, index, info, result))
		build_alone(heap, index, info, result);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return result;
}

void
lsh_build_empty(Relation index)
{
	lsh_meta_create(index, INIT_FORKNUM);
}
