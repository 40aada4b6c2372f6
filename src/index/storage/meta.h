/* The metapage and its directory of extents. */
#ifndef LSH_INDEX_STORAGE_META_H
#define LSH_INDEX_STORAGE_META_H

#include "access/generic_xlog.h"

#include "index/storage/page.h"

static inline bool
lsh_is_pending_list(const LshExtent *extent)
{
	return extent->state == LSH_EXTENT_OPEN || extent->state == LSH_EXTENT_CLOSED;
}

static inline bool
lsh_is_segment(const LshExtent *extent)
{
	return extent->state == LSH_EXTENT_SEGMENT || extent->state == LSH_EXTENT_CLAIMED;
}

static inline bool
lsh_is_reservation(const LshExtent *extent)
{
	return extent->state == LSH_EXTENT_WRITING || extent->state == LSH_EXTENT_WRITING_CLAIMED;
}

/* Writes the metapage of an empty index to an empty fork. */
extern void lsh_meta_create(Relation index, ForkNumber fork);

/* Locks the metapage and checks it. The result points into `buffer`. */
extern const LshMeta *lsh_meta_lock(Relation index, int mode, Buffer *buffer);

/* Copies the metapage. */
extern void lsh_meta_read(Relation index, LshMeta *meta);

/* The same for a search, which fails if vacuum may have removed rows that its snapshot sees. */
extern void lsh_meta_read_under(Relation index, Snapshot snapshot, LshMeta *meta);

/* Warns, once a connection, if an index on text or on an expression was built with another version
 * of Unicode. */
extern void lsh_meta_check_unicode(Relation index, const LshMeta *meta);

/* The index's scheme, which is made for `shape` if it has none yet. */
extern LshScheme lsh_meta_settle(Relation index, const LshShape *shape);

/* A change to the metapage, and to any page registered beside it, in one WAL record. */
typedef struct LshMetaUpdate
{
	Buffer buffer;
	GenericXLogState *log;
	Page page;
	LshMeta *meta;
} LshMetaUpdate;

extern LshMetaUpdate lsh_meta_begin(Relation index);
extern void lsh_meta_commit(LshMetaUpdate *update);
extern void lsh_meta_abort(LshMetaUpdate *update);

/* The extent with this id, or the first in this state. NULL if there is none. */
extern LshExtent *lsh_extent_by_id(const LshMeta *meta, uint64 id);
extern LshExtent *lsh_extent_by_state(const LshMeta *meta, LshExtentState state);

extern int lsh_count_extents(const LshMeta *meta, LshExtentState state);
extern void lsh_remove_extent(LshMeta *meta, LshExtent *extent);

/* Blocks of the index that are free, or only reserved. */
extern BlockNumber lsh_free_pages(const LshMeta *meta, BlockNumber length);

/* The first block after the last extent. */
extern BlockNumber lsh_end_of_extents(const LshMeta *meta);

/*
 * The first gap that fits, or else the end, which keeps the end of the file free for vacuum to cut.
 * Returns its place in the directory.
 */
extern uint32 lsh_find_gap(const LshMeta *meta, uint32 pages, BlockNumber *start);

/* Whether the directory has no place for another pending list. It keeps a few for merges. */
static inline bool
lsh_directory_is_full(const LshMeta *meta)
{
	return meta->count >= LSH_MAX_EXTENTS - 3;
}

typedef enum LshPlacement
{
	LSH_PLACED,
	LSH_BEYOND_END, /* the index must first grow to the end of the extent */
	LSH_NO_PLACE    /* the directory is full */
} LshPlacement;

/*
 * Gives an extent of which `pages` and `state` are set its id and start, and adds it to the
 * directory if it lies within `length`. For a second open pending list, it gives the first.
 */
extern LshPlacement lsh_place_extent(Relation index, BlockNumber length, LshExtent *extent);

/* Makes a written reservation a segment, if it has pages, and frees the extents that it replaces.
 */
extern void lsh_publish(Relation index, const LshExtent *written, const LshExtent *replaced,
						int count);

#endif
