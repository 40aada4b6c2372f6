/* Giving the free space of a bloated index back to the system. */
#ifndef LSH_INDEX_WRITE_SHRINK_H
#define LSH_INDEX_WRITE_SHRINK_H

#include "utils/rel.h"

#include "index/write/effort.h"

/*
 * If the file is much longer than its live rows need, moves segments into gaps, so that its end can
 * be cut as the transaction commits. The caller has the vacuum lock.
 */
extern void lsh_shrink(Relation index, LshEffort *effort);

#endif
