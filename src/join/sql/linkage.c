/*
 * Both linkages build a forest whose roots are the representatives. Center linkage sorts the
 * matches by their earlier row, so that it is known whether a row is a representative before it
 * claims any.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "join/sql/linkage.h"
#include "util/forest.h"
#include "util/spill/record_sort.h"
#include "util/spill/store.h"

struct LshLinkage
{
	LshForest forest;
	LshStore *parents;
	LshSorter *matches; /* center linkage only: the earlier row above the later, in one key */
};

LshJoinGoal
lsh_parse_linkage(const text *argument)
{
	char *name = text_to_cstring(argument);

	if (pg_strcasecmp(name, "center") == 0)
		return LSH_GOAL_CENTER;
	if (pg_strcasecmp(name, "connected") == 0)
		return LSH_GOAL_CONNECTED;
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown linkage \"%s\"", name),
			 errhint("Use 'center' or 'connected'.")));
}

LshLinkage *
lsh_linkage_create(LshJoinGoal rule, int64 rows, Size memory)
{
	LshLinkage *linkage = palloc0(sizeof(LshLinkage));

	if (rows < 0 || rows > PG_UINT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("the number of rows must be from 0 to %u", PG_UINT32_MAX)));
	if (rule == LSH_GOAL_CENTER)
	{
		memory /= 2;
		linkage->matches = lsh_sorter_create(sizeof(uint64), memory, NULL);
	}
	linkage->parents = lsh_store_create_array(&(LshTeam){.size = 1},
											  rows * sizeof(pg_atomic_uint32), memory, NULL);
	linkage->forest.parents = (pg_atomic_uint32 *) linkage->parents->parts[0].memory;
	return linkage;
}

void
lsh_linkage_add_match(LshLinkage *linkage, uint32 a, uint32 b)
{
	if (linkage->matches == NULL)
		lsh_forest_merge(&linkage->forest, a, b);
	else if (a != b)
		lsh_sorter_add(linkage->matches, (uint64) Min(a, b) << 32 | Max(a, b));
}

void
lsh_linkage_finish(LshLinkage *linkage)
{
	const uint64 *match;

	if (linkage->matches == NULL)
		return;
	while ((match = lsh_sorter_next(linkage->matches)) != NULL)
	{
		uint32 earlier = *match >> 32;

		CHECK_FOR_INTERRUPTS();
		if (lsh_forest_parent(&linkage->forest, earlier) == earlier)
			lsh_forest_attach(&linkage->forest, (uint32) *match, earlier);
	}
	lsh_sorter_free(linkage->matches);
	linkage->matches = NULL;
}

uint32
lsh_linkage_representative(LshLinkage *linkage, uint32 row)
{
	return lsh_forest_root(&linkage->forest, row);
}

void
lsh_linkage_free(LshLinkage *linkage)
{
	lsh_store_free(linkage->parents);
	pfree(linkage);
}
