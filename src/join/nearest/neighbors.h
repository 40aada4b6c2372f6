/* A list of the best k neighbours of one query. */
#ifndef LSH_JOIN_NEAREST_NEIGHBORS_H
#define LSH_JOIN_NEAREST_NEIGHBORS_H

#include "util/spill/store.h"

typedef struct LshNeighbor
{
	double similarity;
	int64 row;
} LshNeighbor;

/*
 * A heap with the worst neighbour first, until it is stored with the nearest first. Without
 * `against`, it includes the query's own rows.
 */
typedef struct LshNeighborList
{
	int64 row; /* the query's first */
	int64 count;
	LshNeighbor neighbors[FLEXIBLE_ARRAY_MEMBER];
} LshNeighborList;

static inline Size
lsh_neighbor_list_bytes(int64 count)
{
	return offsetof(LshNeighborList, neighbors) + count * sizeof(LshNeighbor);
}

/* Enters a neighbour in a list with room for k, and returns true, if it earns a place. */
extern bool lsh_neighbor_list_offer(LshNeighborList *list, int64 k, LshNeighbor neighbor);

/* Sorts a list, and appends it to a store unless it is empty. */
extern void lsh_neighbor_list_store(LshNeighborList *list, LshStore *store);

#endif
