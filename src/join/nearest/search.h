/* Running the tasks of a top-k join. */
#ifndef LSH_JOIN_NEAREST_SEARCH_H
#define LSH_JOIN_NEAREST_SEARCH_H

#include "join/nearest/rows.h"

typedef void (*LshNeighborCallback)(int64 row, const LshNeighborList *list, void *argument);

/*
 * Finds the neighbours of every query, and frees the items and tasks. Then it passes on the list
 * of each row that has a neighbour, in the order of the rows. Copies get the same list, unless they
 * are collapsed.
 */
extern void lsh_topk_search(LshTopkRows *rows, LshNeighborCallback callback, void *argument);

#endif
