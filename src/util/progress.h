/* Notices on how far a long join has come, every lsh.progress milliseconds. */
#ifndef LSH_UTIL_PROGRESS_H
#define LSH_UTIL_PROGRESS_H

#include "datatype/timestamp.h"
#include "miscadmin.h"

typedef struct LshProgress
{
	TimestampTz last; /* the start, or the latest notice */
	uint32 ticks;
} LshProgress;

extern int lsh_progress_interval;

extern void lsh_progress_init(void);
extern LshProgress lsh_progress_start(void);
extern void lsh_progress_report(LshProgress *progress, const char *work, int64 done, int64 total);

/* Called for each unit of work, which also makes it cancellable. `total` is 0 if unknown. */
static inline void
lsh_progress_tick(LshProgress *progress, const char *work, int64 done, int64 total)
{
	CHECK_FOR_INTERRUPTS();
	if (unlikely(lsh_progress_interval > 0) && ++progress->ticks % 64 == 0)
		lsh_progress_report(progress, work, done, total);
}

#endif
