/* Refuses a source that repeats an id. It spills. */
#ifndef LSH_JOIN_SQL_ID_CHECK_H
#define LSH_JOIN_SQL_ID_CHECK_H

#include "join/sql/source.h"

typedef struct LshIdCheck LshIdCheck;

extern LshIdCheck *lsh_id_check_begin(LshSource *source);

/* Adds `count` integer ids from `id` on, or one id of another type. */
extern void lsh_id_check_add(LshIdCheck *check, Datum id, int64 count);

/* Raises the error, if any id was added twice. */
extern void lsh_id_check_end(LshIdCheck *check);

/* Whether `id` is the next after a run of `count` integers. */
static inline bool
lsh_id_continues(int64 first, int64 count, int64 id)
{
	return count > 0 && id > first && (uint64) id - (uint64) first == (uint64) count;
}

#endif
