/*
 * Parallel CREATE INDEX, in rounds for which the workers are launched anew.
 *
 * In the first round each process scans a share of the table, and spills segments. In each
 * later one they merge those into one segment of the index, taking its columns and tables in turn.
 * Any number of workers may fail to start, since the leader takes whatever is left.
 */
#include "postgres.h"

#include <fcntl.h>

#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "commands/progress.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "storage/sharedfileset.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/build/builder.h"
#include "index/build/parallel.h"
#include "index/build/spills.h"
#include "index/write/table_sort.h"

#define KEY_SHARED UINT64CONST(1)
#define KEY_SCAN UINT64CONST(2)
#define KEY_QUERY UINT64CONST(3)

/* What one process did. It stays zero for a worker that never started. */
typedef struct Share
{
	double heap_rows;
	double index_rows;
	uint32 file_pages;
	bool broken_hot_chain;
	LshBucket largest;   /* of the tables that it wrote in the last round */
	BufferUsage buffers; /* of a worker in the last round, for the statement's statistics */
	WalUsage wal;
} Share;

typedef struct Shared
{
	Oid heap;
	Oid index;
	bool concurrent;
	Size memory; /* for each process */
	int processes;
	SharedFileSet files;

	/* What a round of merging writes. The extent has no pages during the scan. */
	int group; /* of lsh_spilled_groups() */
	LshExtent extent;
	pg_atomic_uint32 next_part;

	Share shares[FLEXIBLE_ARRAY_MEMBER]; /* the leader's first */
} Shared;

PGDLLEXPORT void lsh_build_worker(dsm_segment *memory, shm_toc *toc);

static char *
file_name(int participant)
{
	return psprintf("lsh%d", participant);
}

static void
scan_share(Relation heap, Relation index, shm_toc *toc, int participant)
{
	Shared *shared = shm_toc_lookup(toc, KEY_SHARED, false);
	IndexInfo *info = BuildIndexInfo(index);
	LshBuilder builder;

	info->ii_Concurrent = shared->concurrent;
	lsh_builder_init(&builder, index, shared->memory);
	builder.grows_index = true;
	builder.spill.file = BufFileCreateFileSet(&shared->files.fs, file_name(participant));
	lsh_builder_scan(&builder, heap, info,
					 table_beginscan_parallel(heap, shm_toc_lookup(toc, KEY_SCAN, false)),
					 participant == 0);

	/* Sorting all the last batches together later takes less than sorting each now and merging. */
	builder.spill.unsorted =
		(Size) builder.batch.count * shared->processes * LSH_TABLE_SORT_BYTES <= shared->memory / 2;
	lsh_builder_finish_spill(&builder);
	BufFileClose(builder.spill.file);
	shared->shares[participant] = (Share){.heap_rows = builder.heap_rows,
										  .index_rows = builder.index_rows,
										  .file_pages = builder.spill.file_pages,
										  .broken_hot_chain = info->ii_BrokenHotChain};
}

/* Opens every process's file. Returns them as LshTargets, and their segments in `groups`. */
static LshTarget *
open_spills(Relation index, Shared *shared, List **groups)
{
	LshTarget *spills = palloc0(shared->processes * sizeof(LshTarget));

	for (int i = 0; i < shared->processes; i++)
	{
		spills[i].file_pages = shared->shares[i].file_pages;
		if (spills[i].file_pages > 0)
			spills[i].file = BufFileOpenFileSet(&shared->files.fs, file_name(i), O_RDONLY, false);
	}
	*groups = lsh_spilled_groups(index, spills, shared->processes);
	return spills;
}

static void
close_spills(const Shared *shared, LshTarget *spills)
{
	for (int i = 0; i < shared->processes; i++)
		if (spills[i].file != NULL)
			BufFileClose(spills[i].file);
}

/* Writes parts of the round's segment until none is left. */
static void
merge_share(Shared *shared, const List *group, LshMerge *merge, LshWriter *writer, int participant)
{
	const LshSegment *first = linitial(group);
	uint32 part;

	/* After a pause, a writer keeps what others have put in the pages that it shares with them. */
	(void) lsh_writer_pause(writer);
	while ((part = pg_atomic_fetch_add_u32(&shared->next_part, 1)) <
		   lsh_merge_parts(&first->reader->layout))
		lsh_merge_part(merge, writer, part);
	(void) lsh_writer_pause(writer);
	shared->shares[participant].largest = *lsh_writer_largest(writer);
}

static void
help_to_merge(Relation index, Shared *shared, int participant)
{
	LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
	LshExtent extent = shared->extent;
	List *groups;
	LshTarget *spills = open_spills(index, shared, &groups);
	const List *group = list_nth(groups, shared->group);
	LshMerge *merge = lsh_merge_spilled(group, list_length(group));

	merge_share(shared, group, merge, lsh_merge_writer(merge, &target, &extent), participant);
	close_spills(shared, spills);
}

void
lsh_build_worker(dsm_segment *memory, shm_toc *toc)
{
	Shared *shared = shm_toc_lookup(toc, KEY_SHARED, false);
	int participant = ParallelWorkerNumber + 1;

	/* The leader's lock modes. */
	LOCKMODE heap_lock = shared->concurrent ? ShareUpdateExclusiveLock : ShareLock;
	LOCKMODE index_lock = shared->concurrent ? RowExclusiveLock : AccessExclusiveLock;
	Relation heap = table_open(shared->heap, heap_lock);
	Relation index = index_open(shared->index, index_lock);

	debug_query_string = shm_toc_lookup(toc, KEY_QUERY, true);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);
	SharedFileSetAttach(&shared->files, memory);
	InstrStartParallelQuery();
	if (shared->extent.pages == 0)
		scan_share(heap, index, toc, participant);
	else
		help_to_merge(index, shared, participant);
	InstrEndParallelQuery(&shared->shares[participant].buffers, &shared->shares[participant].wal);
	index_close(index, index_lock);
	table_close(heap, heap_lock);
}

static void *
add_chunk(ParallelContext *context, uint64 key, Size bytes)
{
	void *chunk = shm_toc_allocate(context->toc, bytes);

	shm_toc_insert(context->toc, key, chunk);
	return memset(chunk, 0, bytes);
}

/* Returns NULL if no shared memory is to be had. */
static Shared *
set_up(ParallelContext *context, Relation heap, Relation index, bool concurrent, Snapshot snapshot)
{
	int processes = context->nworkers + 1;
	const char *query = debug_query_string != NULL ? debug_query_string : "";
	Size shared_bytes = offsetof(Shared, shares) + processes * sizeof(Share);
	Size scan_bytes = table_parallelscan_estimate(heap, snapshot);
	Size query_bytes = strlen(query) + 1;
	Shared *shared;

	shm_toc_estimate_chunk(&context->estimator, shared_bytes);
	shm_toc_estimate_chunk(&context->estimator, scan_bytes);
	shm_toc_estimate_chunk(&context->estimator, query_bytes);
	shm_toc_estimate_keys(&context->estimator, 3);
	InitializeParallelDSM(context);
	if (context->seg == NULL)
		return NULL;

	shared = add_chunk(context, KEY_SHARED, shared_bytes);
	shared->heap = RelationGetRelid(heap);
	shared->index = RelationGetRelid(index);
	shared->concurrent = concurrent;
	shared->processes = processes;
	pg_atomic_init_u32(&shared->next_part, 0);
	shared->memory = maintenance_work_mem * (Size) 1024 / processes;
	SharedFileSetInit(&shared->files, context->seg);
	table_parallelscan_initialize(heap, add_chunk(context, KEY_SCAN, scan_bytes), snapshot);
	memcpy(add_chunk(context, KEY_QUERY, query_bytes), query, query_bytes);
	return shared;
}

static void
end_round(ParallelContext *context, Shared *shared)
{
	WaitForParallelWorkersToFinish(context);
	for (int i = 1; i <= context->nworkers_launched; i++)
		InstrAccumParallelQuery(&shared->shares[i].buffers, &shared->shares[i].wal);
}

static void
add_up_scans(const Shared *shared, IndexInfo *info, IndexBuildResult *result)
{
	for (int i = 0; i < shared->processes; i++)
	{
		result->heap_tuples += shared->shares[i].heap_rows;
		result->index_tuples += shared->shares[i].index_rows;
		info->ii_BrokenHotChain |= shared->shares[i].broken_hot_chain;
	}
}

/* One round of merging. The leader reserves the segment before it, and writes the header after. */
static void
merge_together(ParallelContext *context, Relation index, Shared *shared, const List *group)
{
	LshTarget target = {.index = index, .state = LSH_EXTENT_WRITING};
	LshMerge *merge = lsh_merge_spilled(group, list_length(group));
	LshWriter *writer;
	LshBucket *largest;

	shared->extent = (LshExtent){0};
	writer = lsh_merge_writer(merge, &target, &shared->extent);
	pg_atomic_write_u32(&shared->next_part, 0);
	ReinitializeParallelDSM(context);
	LaunchParallelWorkers(context);
	merge_share(shared, group, merge, writer, 0);
	end_round(context, shared);

	largest = lsh_writer_largest(writer);
	for (int i = 1; i <= context->nworkers_launched; i++)
		if (shared->shares[i].largest.rows > largest->rows)
			*largest = shared->shares[i].largest;
	lsh_writer_finish(writer);
	lsh_publish(index, &shared->extent, NULL, 0);
}

static void
merge_spills(ParallelContext *context, Relation index, Shared *shared)
{
	List *groups;
	LshTarget *spills = open_spills(index, shared, &groups);
	MemoryContext round =
		AllocSetContextCreate(CurrentMemoryContext, "lsh merge", ALLOCSET_DEFAULT_SIZES);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, LSH_PHASE_WRITE);
	for (shared->group = 0; shared->group < list_length(groups); shared->group++)
	{
		List *group = list_nth(groups, shared->group);
		MemoryContext caller = MemoryContextSwitchTo(round);

		/* A merge in several passes, which only very little memory calls for, is the leader's. */
		if (list_length(group) <= lsh_merge_width(shared->memory))
			merge_together(context, index, shared, group);
		else
			lsh_write_group(index, group);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(round);
	}
	close_spills(shared, spills);
}

bool
lsh_build_in_parallel(Relation heap, Relation index, IndexInfo *info, IndexBuildResult *result)
{
	int workers = lsh_planned_build_workers(heap, index, info);
	ParallelContext *context;
	Snapshot snapshot;
	Shared *shared;

	if (workers == 0)
		return false;
	EnterParallelMode();
	context = CreateParallelContext("minhash_lsh", "lsh_build_worker", workers);
	snapshot = info->ii_Concurrent ? RegisterSnapshot(GetTransactionSnapshot()) : SnapshotAny;
	shared = set_up(context, heap, index, info->ii_Concurrent, snapshot);
	if (shared != NULL)
	{
		LaunchParallelWorkers(context);
		ereport(DEBUG1,
				(errmsg_internal("building index \"%s\" with %d parallel workers",
								 RelationGetRelationName(index), context->nworkers_launched)));
		scan_share(heap, index, context->toc, 0);
		end_round(context, shared);
		add_up_scans(shared, info, result);
		merge_spills(context, index, shared);
	}
	if (info->ii_Concurrent)
		UnregisterSnapshot(snapshot);
	DestroyParallelContext(context);
	ExitParallelMode();
	return shared != NULL;
}
