/* The lsh.progress setting and its notices. */
#include "postgres.h"

#include <limits.h>

#include "access/parallel.h"
#include "utils/guc.h"
#include "utils/timestamp.h"

#include "util/progress.h"

int lsh_progress_interval = 0;

void
lsh_progress_init(void)
{
	DefineCustomIntVariable("lsh.progress", "Time between notices on a similarity join's progress.",
							"0 turns them off.", &lsh_progress_interval, 0, 0, INT_MAX, PGC_USERSET,
							GUC_UNIT_MS, NULL, NULL, NULL);
}

LshProgress
lsh_progress_start(void)
{
	return (LshProgress){.last = GetCurrentTimestamp()};
}

void
lsh_progress_report(LshProgress *progress, const char *work, int64 done, int64 total)
{
	TimestampTz now = GetCurrentTimestamp();

	if (IsParallelWorker() ||
		!TimestampDifferenceExceeds(progress->last, now, lsh_progress_interval))
		return;
	progress->last = now;
	ereport(NOTICE, (total > 0 ? errmsg("similarity join: %lld of %lld %s", (long long) done,
										(long long) total, work)
							   : errmsg("similarity join: %lld %s", (long long) done, work),
					 errhidestmt(true), errhidecontext(true)));
}
