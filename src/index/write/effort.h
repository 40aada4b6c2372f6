/* How much optional maintenance a backend does in one go. */
#ifndef LSH_INDEX_WRITE_EFFORT_H
#define LSH_INDEX_WRITE_EFFORT_H

#include "storage/block.h"
#include "storage/buf.h"
#include "utils/timestamp.h"

typedef struct LshEffort
{
	int64 pages;                   /* that it may still write */
	TimestampTz deadline;          /* after which it stops; 0 if there is none */
	BufferAccessStrategy strategy; /* vacuum's ring of buffers, or NULL */
	BlockNumber ceiling;           /* if not 0, what it writes must lie below this block */
	bool short_of_space;           /* set when it left work undone for want of disk space */
} LshEffort;

static inline bool
lsh_effort_is_late(const LshEffort *effort)
{
	return effort->deadline != 0 && GetCurrentTimestamp() >= effort->deadline;
}

static inline bool
lsh_effort_is_spent(const LshEffort *effort)
{
	return effort->pages <= 0 || lsh_effort_is_late(effort);
}

#endif
