/* Merging the segments that a build has spilled to temporary files into the index. */
#ifndef LSH_INDEX_BUILD_SPILLS_H
#define LSH_INDEX_BUILD_SPILLS_H

#include "nodes/pg_list.h"

#include "index/write/merge.h"

/*
 * Opens the segments of the files. Returns them as lists, each of which has few enough rows to
 * become one segment of the index. Every process gets the same lists from the same files.
 */
extern List *lsh_spilled_groups(Relation index, const LshTarget *spills, int count);

/* How many segments one merge can read within this much memory. */
extern int lsh_merge_width(Size memory);

/* A merge of the first `count` segments of a group. */
extern LshMerge *lsh_merge_spilled(const List *group, int count);

/* Makes a group a segment of the index, in several passes if it has many segments. */
extern void lsh_write_group(Relation index, List *group);

#endif
