/*
 * A merge of segments of the index, done in slices. After each slice it leaves a checkpoint in its
 * reservation, from which any later holder of its lock carries on. So a cancel, an error or a crash
 * loses one slice at most, and no merge is too large to end.
 */
#ifndef LSH_INDEX_WRITE_MERGE_JOB_H
#define LSH_INDEX_WRITE_MERGE_JOB_H

#include "nodes/pg_list.h"

#include "index/write/writer.h"

typedef struct LshMergeJob
{
	LshExtent output; /* its reservation, which has no pages until the merge starts */
	LshExtent inputs[LSH_MAX_EXTENTS];
	LshCheckpoint checkpoint;
} LshMergeJob;

/* A merge that is yet to start. Its inputs are all claimed, or all unclaimed. */
extern LshMergeJob *lsh_merge_job(const LshExtent *inputs, int count, bool drops_dead);

/*
 * The merges whose reservations are in this state, for the holder of the lock on such. It frees the
 * reservations that have no checkpoint.
 */
extern List *lsh_unfinished_merges(Relation index, LshExtentState state);

/* The pages of its inputs, which it rewrites. */
extern uint64 lsh_merge_job_pages(const LshMergeJob *job);

/* Works on it until the effort is spent. Returns whether its segment has replaced the inputs. */
extern bool lsh_run_merge(Relation index, LshMergeJob *job, LshEffort *effort);

/* Frees the reservation of a merge that has started. */
extern void lsh_abandon_merge(Relation index, const LshMergeJob *job);

#endif
