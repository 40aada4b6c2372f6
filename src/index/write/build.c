/* ambuild: rows go into batches of maintenance_work_mem, and the batches are merged. */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "index/callbacks.h"
#include "index/write/build.h"
#include "index/write/maintain.h"
#include "index/write/merge.h"

/* The phases of pg_stat_progress_create_index, after PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE. */
#define PHASE_HASH 2
#define PHASE_WRITE 3

/* Of a process's memory. The rest is for the table scan, the writer, and a worker's start. */
#define BATCH_SHARE 0.85

/* More inputs than this make a merge's entries and cursors outgrow the processor's cache. */
#define MAX_MERGE_INPUTS 64

char *
lsh_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case PHASE_HASH:
			return "hashing rows";
		case PHASE_WRITE:
			return "writing segments";
		default:
			return NULL;
	}
}

void
lsh_builder_init(LshBuilder *builder, Relation index, Size memory)
{
	LshMeta meta;

	lsh_meta_read(index, &meta);
	*builder = (LshBuilder){.layout = lsh_row_layout(&meta.scheme), .spill = {.index = index}};
	builder->batch = lsh_batch(&builder->layout, (Size) (BATCH_SHARE * (double) memory));
	builder->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh build row", ALLOCSET_DEFAULT_SIZES);
}

static void
spill_batch(LshBuilder *builder)
{
	if (builder->spill.file == NULL)
		builder->spill.file = BufFileCreateTemp(false);
	lsh_batch_write(&builder->batch, &builder->spill);
}

static void
add_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool live, void *state)
{
	LshBuilder *builder = state;
	LshRowSpace space;

	lsh_form_row(index, &builder->layout, values[0], nulls[0], live, tid, &space.row,
				 builder->row_context);

	if (lsh_batch_is_full(&builder->batch))
		spill_batch(builder);
	lsh_batch_add(&builder->batch, &space.row);
	builder->index_rows++;
}

void
lsh_builder_scan(LshBuilder *builder, Relation heap, IndexInfo *info, TableScanDesc scan,
				 bool progress)
{
	builder->heap_rows = table_index_build_scan(heap, builder->spill.index, info, true, progress,
												add_row, builder, scan);
}

void
lsh_builder_finish_spill(LshBuilder *builder)
{
	if (builder->batch.count > 0)
		spill_batch(builder);
	pfree(builder->batch.rows);
}

static LshSegment *
open_spilled(LshIndexReader *reader, uint32 end_page)
{
	LshSegment *segment = palloc(sizeof(LshSegment));
	LshExtent extent = {.pages = end_page};

	lsh_segment_open(segment, reader, &extent);
	return segment;
}

/* Merges the first `count` segments of the list, and takes them off it. */
static LshExtent
merge_front(List **segments, int count, const LshRowLayout *layout, LshTarget *target)
{
	LshSegment *inputs[MAX_MERGE_INPUTS];
	LshExtent written;

	for (int i = 0; i < count; i++)
		inputs[i] = list_nth(*segments, i);
	written = lsh_merge(layout, inputs, count, target);
	for (int i = 0; i < count; i++)
		pfree(inputs[i]);
	*segments = list_delete_first_n(*segments, count);
	return written;
}

/* Makes one segment of the index from spilled ones, in several passes if they are many. */
static void
write_group(Relation index, const LshScheme *scheme, List *segments)
{
	int most =
		(int) Min(maintenance_work_mem * (Size) 1024 / 2 / LSH_MERGE_INPUT_BYTES, MAX_MERGE_INPUTS);
	LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
	LshTarget scratch = {.index = index};
	LshIndexReader reader;
	LshExtent written;

	most = Max(most, 2);
	if (list_length(segments) > most)
		scratch.file = BufFileCreateTemp(false);
	lsh_index_reader_init(&reader, index, scratch.file, scheme);
	while (list_length(segments) > most)
	{
		merge_front(&segments, Min(most, list_length(segments) - most + 1), &reader.layout,
					&scratch);
		segments = lappend(segments, open_spilled(&reader, scratch.file_pages));
	}
	written = merge_front(&segments, list_length(segments), &reader.layout, &target);
	lsh_publish(index, &written, NULL, 0);
	if (scratch.file != NULL)
		BufFileClose(scratch.file);
}

void
lsh_build_from_spills(Relation index, const LshTarget *spills, int count)
{
	LshIndexReader *readers = palloc(count * sizeof(LshIndexReader));
	List *group = NIL;
	uint32 rows = 0;
	LshMeta meta;

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_WRITE);
	lsh_meta_read(index, &meta);
	for (int i = 0; i < count; i++)
	{
		lsh_index_reader_init(&readers[i], index, spills[i].file, &meta.scheme);

		/* A segment's header is its last page, so a file is read from its end. */
		for (uint32 end = spills[i].file_pages; end > 0;)
		{
			LshSegment *segment = open_spilled(&readers[i], end);

			if (rows + segment->extent.rows > LSH_MAX_SEGMENT_ROWS)
			{
				write_group(index, &meta.scheme, group);
				group = NIL;
				rows = 0;
			}
			group = lappend(group, segment);
			rows += segment->extent.rows;
			end = segment->extent.start;
		}
	}
	if (group != NIL)
		write_group(index, &meta.scheme, group);
}

static void
build_alone(Relation heap, Relation index, IndexInfo *info, IndexBuildResult *result)
{
	LshBuilder builder;

	lsh_builder_init(&builder, index, maintenance_work_mem * (Size) 1024);
	lsh_builder_scan(&builder, heap, info, NULL, true);
	if (builder.spill.file != NULL)
	{
		lsh_builder_finish_spill(&builder);
		lsh_build_from_spills(index, &builder.spill, 1);
		BufFileClose(builder.spill.file);
	}
	else if (builder.batch.count > 0)
	{
		LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
		LshExtent written;

		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_WRITE);
		written = lsh_batch_write(&builder.batch, &target);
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
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_HASH);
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
