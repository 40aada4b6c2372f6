/* Runs a source into a join. Where its plan is parallel, each worker adds the rows that it makes.
 */
#ifndef LSH_JOIN_SQL_LOAD_H
#define LSH_JOIN_SQL_LOAD_H

#include "join/engine/engine.h"
#include "join/sql/source.h"

/* Whether a join's payloads have the group after the id, since only its hash is compared. */
static inline bool
lsh_source_packs_group(const LshSource *source)
{
	return source->grouped && !source->group_key_exact;
}

/* As lsh_source_run(), adding each row with its packed id as payload. */
extern void lsh_source_load(LshSource *source, LshJoin *join, LshSide side);

/* Registers the plan node that does so in a worker. */
extern void lsh_load_init(void);

#endif
