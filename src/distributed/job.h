/* A distributed join as the coordinator sees it: a list of statements that Citus plans and runs. */
#ifndef LSH_DISTRIBUTED_JOB_H
#define LSH_DISTRIBUTED_JOB_H

#include "distributed/input.h"
#include "join/engine/engine.h"

typedef struct LshJob
{
	LshJoinOptions options;
	LshInput *inputs[2]; /* by side; the second is NULL without `against` */
	Oid schema;          /* of the target, which does not exist yet */
	const char *target;
	Oid caller; /* the extension's procedure */
} LshJob;

/* Makes and fills the target, in the caller's transaction. */
extern void lsh_job_run(const LshJob *job);

#endif
