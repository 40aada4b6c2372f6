/* Taking disk space for extents, and giving it back. */
#ifndef LSH_INDEX_WRITE_SPACE_H
#define LSH_INDEX_WRITE_SPACE_H

#include "index/storage/meta.h"
#include "index/write/effort.h"

/* Makes the index at least this long. The caller holds no buffer lock. */
extern void lsh_extend(Relation index, BlockNumber blocks);

/*
 * Adds an extent to the directory, growing the index if need be. If `state` is LSH_EXTENT_OPEN and
 * another backend has opened a pending list meanwhile, that is returned instead.
 *
 * With an `effort` the work is optional. The result then has no pages if the disk or the directory
 * lacks room, if no gap under its ceiling fits, or if it is spent before the index is long enough.
 * Without one, a lack of room is an error.
 */
extern LshExtent lsh_reserve_extent(Relation index, uint32 pages, LshExtentState state,
									LshEffort *effort);

/* Whether the disks can spare `growth` more blocks of index, and the WAL of writing `pages`. */
extern bool lsh_disk_has_room(Relation index, BlockNumber growth, uint32 pages);

/* Whether VACUUM's option TRUNCATE, or else the table's vacuum_truncate, is on. */
extern bool lsh_may_trim(Relation index);

/* If so, cuts the free blocks off the end of the index as the transaction commits, if it is idle.
 */
extern void lsh_trim_at_commit(Relation index);

#endif
