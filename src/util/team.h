/*
 * A team is a backend, the leader, and the parallel workers that it launched. All its members run
 * the same code, and make the calls marked "collective" in the same order. A team of one uses no
 * shared memory, so serial and parallel work need only one code path.
 *
 * An error in a worker is raised in the leader, and an error in the leader ends the workers.
 */
#ifndef LSH_UTIL_TEAM_H
#define LSH_UTIL_TEAM_H

#include "storage/dsm.h"

/* The most that one member can give to lsh_team_gather(). */
#define LSH_GATHER_BYTES 256

typedef struct LshTeam
{
	int member; /* this process: 0 for the leader */
	int size;   /* 1 outside lsh_team_run() */

	/* Private. */
	struct LshTeamShared *shared;
	struct ParallelContext *starting; /* whose workers are not yet known to have started */
	dsm_segment *files;               /* holds the file set of the workers */
	uint64 barriers;
	uint64 claims; /* of a team of one */
} LshTeam;

typedef void (*LshTeamWork)(LshTeam *team, const void *argument);

/* A team of one. */
extern LshTeam *lsh_team_create(void);

/* The workers that the settings allow for so much data. 0 in a parallel worker. */
extern int lsh_team_workers_for(uint64 bytes);

/*
 * Launches up to `workers`, and returns their number when all have ended. Each calls the exported
 * LshTeamWork named `worker_function` on a copy of `argument`, while this process calls `lead`.
 */
extern int lsh_team_run(LshTeam *team, int workers, const char *worker_function,
						const void *argument, Size bytes, void (*lead)(LshTeam *, void *),
						void *lead_argument);

/* One of this library's PGDLLEXPORT functions. Its address differs from process to process. */
extern void *lsh_exported_function(const char *name);

/* Bytes as a datum, in which a plan or a tuple can carry them to another process. */
extern bytea *lsh_to_bytea(const void *data, Size bytes);

/* Collective: returns when every member has called it. */
extern void lsh_team_wait(LshTeam *team);

/* The number of a task that no other member gets. Each collective call starts again from 0. */
extern uint64 lsh_team_claim(LshTeam *team);

/* Collective: a palloc'd array of what each member gave. */
extern void *lsh_team_gather(LshTeam *team, const void *mine, Size bytes);

/* Where a member's even share of `count` things starts. It ends where the next member's starts. */
static inline uint64
lsh_team_share_start(const LshTeam *team, int member, uint64 count)
{
	return count * member / team->size;
}

/*
 * Lets the workers of a query's Gather node write temporary files for the team: the leader passes
 * them the handle, and they attach while they write. They must close their files before detaching.
 * The handle is DSM_HANDLE_INVALID if no shared memory is to be had.
 */
extern dsm_handle lsh_team_files(LshTeam *team);
extern dsm_segment *lsh_team_files_attach(dsm_handle handle);
extern void lsh_team_files_detach(dsm_segment *files);

/* Also removes the files that workers left. After an error, the transaction's end does that. */
extern void lsh_team_free(LshTeam *team);

#endif
