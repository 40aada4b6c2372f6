/*
 * Disjoint sets of numbered rows, as trees in which the earliest row is the root. Several processes
 * may search and merge them at once, with no lock: a parent only ever changes to another ancestor.
 */
#ifndef LSH_UTIL_FOREST_H
#define LSH_UTIL_FOREST_H

#include "miscadmin.h"
#include "port/atomics.h"

typedef struct LshForest
{
	pg_atomic_uint32 *parents; /* 1 + each row's parent, or 0 at a root. They start as zeros */
	int64 *ranks;              /* lower for earlier rows; NULL if the numbers are in that order */
} LshForest;

static inline uint32
lsh_forest_parent(const LshForest *forest, uint32 row)
{
	uint32 parent = pg_atomic_read_u32(&forest->parents[row]);

	return parent == 0 ? row : parent - 1;
}

/* Gives a root its parent. False if it is no longer a root. */
static inline bool
lsh_forest_attach(const LshForest *forest, uint32 root, uint32 parent)
{
	uint32 none = 0;

	return pg_atomic_compare_exchange_u32(&forest->parents[root], &none, parent + 1);
}

/* Halves the path that it follows. */
static inline uint32
lsh_forest_root(const LshForest *forest, uint32 row)
{
	for (;;)
	{
		uint32 parent = lsh_forest_parent(forest, row);
		uint32 grandparent = lsh_forest_parent(forest, parent);

		if (grandparent == parent)
			return parent;
		CHECK_FOR_INTERRUPTS();
		pg_atomic_write_u32(&forest->parents[row], grandparent + 1);
		row = grandparent;
	}
}

static inline bool
lsh_forest_precedes(const LshForest *forest, uint32 a, uint32 b)
{
	if (forest->ranks == NULL || forest->ranks[a] == forest->ranks[b])
		return a < b;
	return forest->ranks[a] < forest->ranks[b];
}

static inline void
lsh_forest_merge(const LshForest *forest, uint32 a, uint32 b)
{
	do
	{
		a = lsh_forest_root(forest, a);
		b = lsh_forest_root(forest, b);
	} while (a != b && !(lsh_forest_precedes(forest, a, b) ? lsh_forest_attach(forest, b, a)
														   : lsh_forest_attach(forest, a, b)));
}

#endif
