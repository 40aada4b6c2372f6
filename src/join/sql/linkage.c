/*
 * Both linkages build a forest in which a parent is earlier than its child, so that each root is
 * the representative of its tree. Connected linkage is union-find. Center linkage sorts the matches
 * by their later row: whether a row is a representative is then settled before anyone asks.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "join/sql/linkage.h"
#include "util/paged_array.h"
#include "util/record_sort.h"

typedef struct Match
{
	uint64 later;
	int64 earlier;
} Match;

struct LshLinkage
{
	LshPagedArray *steps; /* from each row back to its parent; 0 at a root */
	LshSorter *matches;   /* center linkage only */
};

LshLinkage *
lsh_linkage_create(LshLinkageRule rule, int64 rows, Size memory)
{
	LshLinkage *linkage = palloc0(sizeof(LshLinkage));

	if (rule == LSH_LINKAGE_CENTER)
	{
		memory /= 2;
		linkage->matches = lsh_sorter_create(sizeof(Match), memory, NULL);
	}
	linkage->steps = lsh_paged_create(rows, sizeof(int64), memory);
	return linkage;
}

static int64
parent_of(LshLinkage *linkage, int64 row)
{
	return row - *(const int64 *) lsh_paged_read(linkage->steps, row);
}

static void
set_parent(LshLinkage *linkage, int64 row, int64 parent)
{
	*(int64 *) lsh_paged_write(linkage->steps, row) = row - parent;
}

/* Halves the path that it follows. */
int64
lsh_linkage_representative(LshLinkage *linkage, int64 row)
{
	for (;;)
	{
		int64 parent = parent_of(linkage, row);
		int64 grandparent = parent_of(linkage, parent);

		if (grandparent == parent)
			return parent;
		CHECK_FOR_INTERRUPTS();
		set_parent(linkage, row, grandparent);
		row = grandparent;
	}
}

void
lsh_linkage_add_match(LshLinkage *linkage, int64 a, int64 b)
{
	if (linkage->matches != NULL)
	{
		Match *match = lsh_sorter_add(linkage->matches, Max(a, b));

		match->earlier = Min(a, b);
		return;
	}
	a = lsh_linkage_representative(linkage, a);
	b = lsh_linkage_representative(linkage, b);
	if (a != b)
		set_parent(linkage, Max(a, b), Min(a, b));
}

void
lsh_linkage_add_copy(LshLinkage *linkage, int64 original, int64 copy)
{
	set_parent(linkage, copy, original);
}

void
lsh_linkage_finish(LshLinkage *linkage)
{
	const Match *match;

	if (linkage->matches == NULL)
		return;
	while ((match = lsh_sorter_next(linkage->matches)) != NULL)
	{
		int64 row = (int64) match->later;

		CHECK_FOR_INTERRUPTS();
		if (match->earlier < parent_of(linkage, row) &&
			parent_of(linkage, match->earlier) == match->earlier)
			set_parent(linkage, row, match->earlier);
	}
	lsh_sorter_free(linkage->matches);
	linkage->matches = NULL;
}

void
lsh_linkage_free(LshLinkage *linkage)
{
	lsh_paged_free(linkage->steps);
	pfree(linkage);
}
