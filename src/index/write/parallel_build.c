/* Parallel CREATE INDEX: each process spills sorted segments, and the leader merges them. */
#include "postgres.h"

#include <fcntl.h>

#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "storage/sharedfileset.h"
#include "tcop/tcopprot.h"
#include "utils/snapmgr.h"

#include "index/write/build.h"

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
} Share;

typedef struct Shared
{
	Oid heap;
	Oid index;
	bool concurrent;
	Size memory; /* for each process */
	SharedFileSet files;
	Share shares[FLEXIBLE_ARRAY_MEMBER]; /* the leader's first */
} Shared;

PGDLLEXPORT void lsh_build_worker(dsm_segment *memory, shm_toc *toc);

static char *
file_name(int participant)
{
	return psprintf("lsh%d", participant);
}

static void
take_share(Relation heap, Relation index, shm_toc *toc, int participant)
{
	Shared *shared = shm_toc_lookup(toc, KEY_SHARED, false);
	IndexInfo *info = BuildIndexInfo(index);
	LshBuilder builder;

	info->ii_Concurrent = shared->concurrent;
	lsh_builder_init(&builder, index, shared->memory);
	builder.spill.file = BufFileCreateFileSet(&shared->files.fs, file_name(participant));
	lsh_builder_scan(&builder, heap, info,
					 table_beginscan_parallel(heap, shm_toc_lookup(toc, KEY_SCAN, false)),
					 participant == 0);
	lsh_builder_finish_spill(&builder);
	BufFileClose(builder.spill.file);
	shared->shares[participant] = (Share){.heap_rows = builder.heap_rows,
										  .index_rows = builder.index_rows,
										  .file_pages = builder.spill.file_pages,
										  .broken_hot_chain = info->ii_BrokenHotChain};
}

void
lsh_build_worker(dsm_segment *memory, shm_toc *toc)
{
	Shared *shared = shm_toc_lookup(toc, KEY_SHARED, false);

	/* The leader's lock modes. */
	LOCKMODE heap_lock = shared->concurrent ? ShareUpdateExclusiveLock : ShareLock;
	LOCKMODE index_lock = shared->concurrent ? RowExclusiveLock : AccessExclusiveLock;
	Relation heap = table_open(shared->heap, heap_lock);
	Relation index = index_open(shared->index, index_lock);

	debug_query_string = shm_toc_lookup(toc, KEY_QUERY, true);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);
	SharedFileSetAttach(&shared->files, memory);
	take_share(heap, index, toc, ParallelWorkerNumber + 1);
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
	shared->memory = maintenance_work_mem * (Size) 1024 / processes;
	SharedFileSetInit(&shared->files, context->seg);
	table_parallelscan_initialize(heap, add_chunk(context, KEY_SCAN, scan_bytes), snapshot);
	memcpy(add_chunk(context, KEY_QUERY, query_bytes), query, query_bytes);
	return shared;
}

static void
merge_shares(Relation index, Shared *shared, int processes, IndexInfo *info,
			 IndexBuildResult *result)
{
	LshTarget *spills = palloc(processes * sizeof(LshTarget));
	int count = 0;

	for (int i = 0; i < processes; i++)
	{
		const Share *share = &shared->shares[i];

		result->heap_tuples += share->heap_rows;
		result->index_tuples += share->index_rows;
		info->ii_BrokenHotChain |= share->broken_hot_chain;
		if (share->file_pages > 0)
			spills[count++] = (LshTarget){
				.file = BufFileOpenFileSet(&shared->files.fs, file_name(i), O_RDONLY, false),
				.file_pages = share->file_pages};
	}
	lsh_build_from_spills(index, spills, count);
	for (int i = 0; i < count; i++)
		BufFileClose(spills[i].file);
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
		take_share(heap, index, context->toc, 0);
		WaitForParallelWorkersToFinish(context);
		merge_shares(index, shared, workers + 1, info, result);
	}
	if (info->ii_Concurrent)
		UnregisterSnapshot(snapshot);
	DestroyParallelContext(context);
	ExitParallelMode();
	return shared != NULL;
}
