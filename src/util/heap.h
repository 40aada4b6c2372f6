/*
 * A binary heap of (key, value) pairs, with the lowest on top. The server's binaryheap holds one
 * Datum for each item, compares through a function pointer, and cannot grow.
 */
#ifndef LSH_UTIL_HEAP_H
#define LSH_UTIL_HEAP_H

#include "sketch/host.h"

#define LSH_HEAP_FIRST_ROOM 64

/* Items of equal key are ordered by value. */
typedef struct LshHeapItem
{
	uint64 key;
	uint64 value;
} LshHeapItem;

typedef struct LshHeap
{
	LshHeapItem *items;
	Size count;
	Size room;
} LshHeap;

/* It stays in the current memory context as it grows. */
static inline LshHeap
lsh_heap_create(void)
{
	return (LshHeap){lsh_alloc(LSH_HEAP_FIRST_ROOM * sizeof(LshHeapItem)), 0, LSH_HEAP_FIRST_ROOM};
}

static inline bool
lsh_heap_precedes(LshHeapItem a, LshHeapItem b)
{
	return (a.key < b.key) | ((a.key == b.key) & (a.value < b.value));
}

/* Puts an item in the place of another, and moves it down as far as it belongs. */
static inline void
lsh_heap_replace(LshHeap *heap, Size place, LshHeapItem item)
{
	LshHeapItem *items = heap->items;
	Size count = heap->count;

	for (Size child = 2 * place + 1; child < count; child = 2 * place + 1)
	{
		child += child + 1 < count && lsh_heap_precedes(items[child + 1], items[child]);
		if (!lsh_heap_precedes(items[child], item))
			break;
		items[place] = items[child];
		place = child;
	}
	items[place] = item;
}

static inline void
lsh_heap_push(LshHeap *heap, LshHeapItem item)
{
	Size place = heap->count++;

	if (place == heap->room)
	{
		heap->room *= 2;
		heap->items = lsh_realloc(heap->items, heap->room * sizeof(LshHeapItem));
	}
	for (; place > 0 && lsh_heap_precedes(item, heap->items[(place - 1) / 2]);
		 place = (place - 1) / 2)
		heap->items[place] = heap->items[(place - 1) / 2];
	heap->items[place] = item;
}

static inline LshHeapItem
lsh_heap_pop(LshHeap *heap)
{
	LshHeapItem top = heap->items[0];

	heap->count--;
	lsh_heap_replace(heap, 0, heap->items[heap->count]);
	return top;
}

/* The key that orders a number other than NaN. Adding 0 makes the two zeros one. */
static inline uint64
lsh_heap_key(double number)
{
	uint64 bits;

	number += 0.0;
	memcpy(&bits, &number, sizeof(bits));
	return bits >> 63 ? ~bits : bits | UINT64CONST(1) << 63;
}

/* Its inverse. */
static inline double
lsh_heap_number(uint64 key)
{
	uint64 bits = key >> 63 ? key ^ UINT64CONST(1) << 63 : ~key;
	double number;

	memcpy(&number, &bits, sizeof(number));
	return number;
}

#endif
