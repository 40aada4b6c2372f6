/* Opening an index for a function that reads it directly. */
#ifndef LSH_INDEX_SQL_INSPECT_H
#define LSH_INDEX_SQL_INSPECT_H

#include "utils/rel.h"

typedef struct LshInspection
{
	Relation heap;
	Relation index;
} LshInspection;

/*
 * Refuses what is not a usable lsh index, and a caller who could not select every row of its table.
 * The index may be partitioned.
 */
extern LshInspection lsh_inspect_begin(Oid index);
extern void lsh_inspect_end(LshInspection *inspection);

#endif
