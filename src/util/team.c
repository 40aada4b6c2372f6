/* Launching parallel workers, and keeping them in step. */
#include "postgres.h"

#include "access/parallel.h"
#include "access/xact.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/paths.h"
#include "pgstat.h"
#include "storage/barrier.h"
#include "storage/sharedfileset.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/snapmgr.h"

#include "util/spill/temp_file.h"
#include "util/team.h"

#define LIBRARY "minhash_lsh"

enum
{
	KEY_SHARED = 1,
	KEY_FUNCTION,
	KEY_ARGUMENT,
	KEY_QUERY,
	KEYS = KEY_QUERY
};

/* What is kept twice is used by turns, so that a barrier lies between two uses of it. */
typedef struct LshTeamShared
{
	dsm_handle files;
	pg_atomic_uint32 size; /* 0 until the leader knows how many workers it got */
	ConditionVariable counted;
	Barrier barrier;
	pg_atomic_uint64 claims[2];
	char gathered[FLEXIBLE_ARRAY_MEMBER][2][LSH_GATHER_BYTES];
} LshTeamShared;

PGDLLEXPORT void lsh_team_worker(dsm_segment *memory, shm_toc *toc);

LshTeam *
lsh_team_create(void)
{
	LshTeam *team = palloc0(sizeof(LshTeam));

	team->size = 1;
	return team;
}

int
lsh_team_workers_for(uint64 bytes)
{
	uint64 bytes_each = Max((uint64) min_parallel_table_scan_size * BLCKSZ, 1);

	if (!IsUnderPostmaster || IsParallelWorker() || !ActiveSnapshotSet())
		return 0;
	return (int) Min(bytes / bytes_each, max_parallel_workers_per_gather);
}

dsm_handle
lsh_team_files(LshTeam *team)
{
	if (team->files == NULL)
	{
		team->files = dsm_create(sizeof(SharedFileSet), DSM_CREATE_NULL_IF_MAXSEGMENTS);
		if (team->files == NULL)
			return DSM_HANDLE_INVALID;
		SharedFileSetInit(dsm_segment_address(team->files), team->files);
	}
	return dsm_segment_handle(team->files);
}

dsm_segment *
lsh_team_files_attach(dsm_handle handle)
{
	dsm_segment *segment = dsm_attach(handle);
	SharedFileSet *files;

	if (segment == NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("could not map dynamic shared memory segment")));
	files = dsm_segment_address(segment);
	SharedFileSetAttach(files, segment);
	lsh_temp_files_use(&files->fs);
	return segment;
}

void
lsh_team_files_detach(dsm_segment *files)
{
	lsh_temp_files_use(NULL);
	dsm_detach(files);
}

void *
lsh_exported_function(const char *name)
{
	return load_external_function(LIBRARY, name, true, NULL);
}

bytea *
lsh_to_bytea(const void *data, Size bytes)
{
	return (bytea *) cstring_to_text_with_len(data, (int) bytes);
}

void
lsh_team_worker(dsm_segment *memory, shm_toc *toc)
{
	LshTeamShared *shared = shm_toc_lookup(toc, KEY_SHARED, false);
	LshTeam team = {.member = ParallelWorkerNumber + 1, .shared = shared};
	LshTeamWork work =
		(LshTeamWork) lsh_exported_function(shm_toc_lookup(toc, KEY_FUNCTION, false));

	debug_query_string = shm_toc_lookup(toc, KEY_QUERY, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);
	team.files = lsh_team_files_attach(shared->files);
	while ((team.size = (int) pg_atomic_read_u32(&shared->size)) == 0)
		ConditionVariableSleep(&shared->counted, PG_WAIT_EXTENSION);
	ConditionVariableCancelSleep();
	pg_read_barrier();
	work(&team, shm_toc_lookup(toc, KEY_ARGUMENT, false));
	lsh_team_files_detach(team.files);
}

/* Returns NULL if no shared memory is to be had. */
static LshTeamShared *
set_up(ParallelContext *context, const char *function, const void *argument, Size bytes)
{
	const char *query = debug_query_string != NULL ? debug_query_string : "";
	const void *contents[KEYS] = {NULL, function, argument, query};
	Size lengths[KEYS] = {offsetof(LshTeamShared, gathered) +
							  (Size) (context->nworkers + 1) * 2 * LSH_GATHER_BYTES,
						  strlen(function) + 1, bytes, strlen(query) + 1};
	LshTeamShared *shared;

	for (int i = 0; i < KEYS; i++)
		shm_toc_estimate_chunk(&context->estimator, lengths[i]);
	shm_toc_estimate_keys(&context->estimator, KEYS);
	InitializeParallelDSM(context);
	if (context->seg == NULL)
		return NULL;
	for (int i = 0; i < KEYS; i++)
	{
		void *chunk = shm_toc_allocate(context->toc, lengths[i]);

		if (contents[i] != NULL)
			memcpy(chunk, contents[i], lengths[i]);
		shm_toc_insert(context->toc, KEY_SHARED + i, chunk);
	}

	shared = shm_toc_lookup(context->toc, KEY_SHARED, false);
	pg_atomic_init_u32(&shared->size, 0);
	ConditionVariableInit(&shared->counted);
	pg_atomic_init_u64(&shared->claims[0], 0);
	pg_atomic_init_u64(&shared->claims[1], 0);
	return shared;
}

static void
launch(LshTeam *team, ParallelContext *context)
{
	LshTeamShared *shared = team->shared;

	shared->files = lsh_team_files(team);
	LaunchParallelWorkers(context);
	team->size = context->nworkers_launched + 1;
	team->starting = context;
	BarrierInit(&shared->barrier, team->size);
	pg_write_barrier();
	pg_atomic_write_u32(&shared->size, team->size);
	ConditionVariableBroadcast(&shared->counted);
}

int
lsh_team_run(LshTeam *team, int workers, const char *worker_function, const void *argument,
			 Size bytes, void (*lead)(LshTeam *, void *), void *lead_argument)
{
	ParallelContext *context;

	team->barriers = team->claims = 0;
	if (workers == 0 || lsh_team_files(team) == DSM_HANDLE_INVALID)
	{
		lead(team, lead_argument);
		return 0;
	}
	EnterParallelMode();
	context = CreateParallelContext(LIBRARY, "lsh_team_worker", workers);
	team->shared = set_up(context, worker_function, argument, bytes);
	if (team->shared != NULL)
		launch(team, context);
	lead(team, lead_argument);
	WaitForParallelWorkersToFinish(context);
	DestroyParallelContext(context);
	ExitParallelMode();

	workers = team->size - 1;
	*team = (LshTeam){.size = 1, .files = team->files};
	return workers;
}

void
lsh_team_wait(LshTeam *team)
{
	team->claims = 0;
	if (team->size == 1)
		return;

	/* This raises an error for a worker that could not start, which would never arrive. */
	if (team->starting != NULL)
		WaitForParallelWorkersToAttach(team->starting);
	team->starting = NULL;
	if (BarrierArriveAndWait(&team->shared->barrier, PG_WAIT_EXTENSION))
		pg_atomic_write_u64(&team->shared->claims[team->barriers % 2], 0);
	team->barriers++;
}

uint64
lsh_team_claim(LshTeam *team)
{
	if (team->size == 1)
		return team->claims++;
	return pg_atomic_fetch_add_u64(&team->shared->claims[team->barriers % 2], 1);
}

void *
lsh_team_gather(LshTeam *team, const void *mine, Size bytes)
{
	char *all = palloc(team->size * bytes);
	int turn = (int) (team->barriers % 2);

	if (bytes > LSH_GATHER_BYTES)
		elog(ERROR, "cannot gather %zu bytes from each worker", bytes);
	if (team->size > 1)
		memcpy(team->shared->gathered[team->member][turn], mine, bytes);
	lsh_team_wait(team);
	for (int member = 0; member < team->size; member++)
		memcpy(all + member * bytes,
			   member == team->member ? mine : team->shared->gathered[member][turn], bytes);
	return all;
}

void
lsh_team_free(LshTeam *team)
{
	if (team->files != NULL)
		dsm_detach(team->files);
	pfree(team);
}
