/* Letting an index of vectors or signatures take another shape, once no row has its present one. */
#ifndef LSH_INDEX_WRITE_RESHAPE_H
#define LSH_INDEX_WRITE_RESHAPE_H

#include "utils/rel.h"

#include "index/write/effort.h"

/* For vacuum, which has claimed the segments and settled their merges. */
extern void lsh_forget_unused_shape(Relation index, LshEffort *effort);

#endif
