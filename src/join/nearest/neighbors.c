/* The heap of a query's neighbours. */
#include "postgres.h"

#include "miscadmin.h"

#include "join/nearest/neighbors.h"

/* Rows are numbered in the order of their ids, so the lower id wins a tie. */
static inline bool
is_worse(LshNeighbor a, LshNeighbor b)
{
	return a.similarity < b.similarity || (a.similarity == b.similarity && a.row > b.row);
}

static void
push(LshNeighbor *heap, int64 count, LshNeighbor entering)
{
	int64 at = count;

	for (; at > 0 && is_worse(entering, heap[(at - 1) / 2]); at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = entering;
}

static void
replace_top(LshNeighbor *heap, int64 count, LshNeighbor entering)
{
	int64 at = 0;

	for (int64 child = 1; child < count; at = child, child = 2 * at + 1)
	{
		child += child + 1 < count && is_worse(heap[child + 1], heap[child]);
		if (!is_worse(heap[child], entering))
			break;
		heap[at] = heap[child];
	}
	heap[at] = entering;
}

bool
lsh_neighbor_list_offer(LshNeighborList *list, int64 k, LshNeighbor neighbor)
{
	if (list->count < k)
		push(list->neighbors, list->count++, neighbor);
	else if (is_worse(list->neighbors[0], neighbor))
		replace_top(list->neighbors, list->count, neighbor);
	else
		return false;
	return true;
}

void
lsh_neighbor_list_store(LshNeighborList *list, LshStore *store)
{
	Size bytes = lsh_neighbor_list_bytes(list->count);

	for (int64 left = list->count - 1; left > 0; left--)
	{
		LshNeighbor worst = list->neighbors[0];

		CHECK_FOR_INTERRUPTS();
		replace_top(list->neighbors, left, list->neighbors[left]);
		list->neighbors[left] = worst;
	}
	if (list->count > 0)
		memcpy(lsh_store_append(store, bytes), list, bytes);
}
