/* Pruning limits, which a connection works out once and keeps. */
#include "postgres.h"

#include <math.h>

#include "lib/ilist.h"
#include "utils/memutils.h"

#include "bayes/boundary.h"
#include "prune/pruner.h"
#include "sketch/packed.h"

/*
 * Limits are made for the similarities 1 - (level / LEVELS)^2, which lie closer together near
 * 1, where hashes tell smaller differences apart. Level LEVELS prunes nothing.
 */
#define LEVELS 512

#define MAX_IDLE_PRUNERS 8

struct LshPruner
{
	dlist_node link; /* in `pruners`, last used first */
	MemoryContext context;
	int users;
	LshScheme scheme;
	double recall;
	int steps;
	uint16 *limits[LEVELS + 1]; /* NULL until needed */
	uint16 *first_level;        /* by distance: the first level that allows it; 0 until needed */
};

static dlist_head pruners = DLIST_STATIC_INIT(pruners);

static LshPruner *
create_pruner(const LshScheme *scheme, double recall)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh pruner", ALLOCSET_START_SMALL_SIZES);
	LshPruner *pruner = MemoryContextAllocZero(context, sizeof(LshPruner));

	pruner->context = context;
	pruner->scheme = *scheme;
	pruner->recall = recall;
	pruner->steps = lsh_scheme_code_bytes(scheme) / LSH_STEP_BYTES;
	pruner->first_level =
		MemoryContextAllocZero(context, sizeof(uint16) * (2 * scheme->hashes + 1));
	MemoryContextSetParent(context, TopMemoryContext);
	dlist_push_head(&pruners, &pruner->link);
	return pruner;
}

/* Finds or makes the pruner, and on the way frees those that have long been unused. */
static LshPruner *
find_pruner(const LshScheme *scheme, double recall)
{
	dlist_mutable_iter iter;
	int idle = 0;

	dlist_foreach_modify(iter, &pruners)
	{
		LshPruner *pruner = dlist_container(LshPruner, link, iter.cur);

		if (pruner->recall == recall && memcmp(&pruner->scheme, scheme, sizeof(LshScheme)) == 0)
		{
			dlist_move_head(&pruners, &pruner->link);
			return pruner;
		}
		if (pruner->users == 0 && ++idle > MAX_IDLE_PRUNERS)
		{
			dlist_delete(&pruner->link);
			MemoryContextDelete(pruner->context);
		}
	}
	return create_pruner(scheme, recall);
}

static void
release_pruner(void *pruner)
{
	((LshPruner *) pruner)->users--;
}

LshPruner *
lsh_pruner_open(const LshScheme *scheme, double recall, MemoryContext owner)
{
	MemoryContextCallback *release = MemoryContextAlloc(owner, sizeof(MemoryContextCallback));
	LshPruner *pruner = find_pruner(scheme, recall);

	release->func = release_pruner;
	release->arg = pruner;
	MemoryContextRegisterResetCallback(owner, release);
	pruner->users++;
	return pruner;
}

static double
level_similarity(int level)
{
	return 1 - ((double) level / LEVELS) * ((double) level / LEVELS);
}

/* Works out and keeps the limits of a level: by chance, or by certainty where that is tighter. */
static const uint16 *
level_limits(LshPruner *pruner, int level)
{
	const LshScheme *scheme = &pruner->scheme;
	const LshFamily *family = lsh_scheme_family(scheme);
	double native = level_similarity(level);
	uint16 limits[LSH_MAX_CODE_BYTES / LSH_STEP_BYTES];
	Size bytes = sizeof(uint16) * pruner->steps;

	memset(limits, 0xFF, bytes);
	if (level < LEVELS && pruner->recall < 1 && !scheme->dependent)
	{
		double chances[LSH_DISTANCE_OUTCOMES];

		family->distance_chances(scheme, native, chances);
		lsh_boundary(chances, scheme->hashes, LSH_STEP_BYTES * BITS_PER_BYTE / scheme->bits,
					 lsh_pruning_budget(pruner->recall), limits);
	}
	if (level < LEVELS && family->distance_cap != NULL)
	{
		int cap = family->distance_cap(scheme, native);

		for (int step = 0; step < pruner->steps; step++)
			limits[step] = Min(limits[step], cap);
	}
	pruner->limits[level] = memcpy(MemoryContextAlloc(pruner->context, bytes), limits, bytes);
	return pruner->limits[level];
}

static inline const uint16 *
cached_limits(LshPruner *pruner, int level)
{
	return pruner->limits[level] != NULL ? pruner->limits[level] : level_limits(pruner, level);
}

const uint16 *
lsh_pruner_limits(LshPruner *pruner, double native)
{
	/* Level 0 is never used: rounding may set the codes of parallel vectors slightly apart. */
	if (native >= 1)
		return cached_limits(pruner, 1);
	return cached_limits(pruner, native > 0 ? (int) ceil(sqrt(1 - native) * LEVELS) : LEVELS);
}

double
lsh_pruner_ceiling(LshPruner *pruner, int distance)
{
	distance = Min(distance, 2 * pruner->scheme.hashes);
	if (pruner->first_level[distance] == 0)
	{
		int low = 1;
		int high = LEVELS;

		while (low < high)
		{
			int middle = (low + high) / 2;

			if (cached_limits(pruner, middle)[pruner->steps - 1] >= distance)
				high = middle;
			else
				low = middle + 1;
		}
		pruner->first_level[distance] = low;
	}
	return level_similarity(pruner->first_level[distance] - 1);
}

int
lsh_pruner_compare(const uint8 *a, const uint8 *b, int field_bits, const uint16 *limits, int steps,
				   int distance)
{
	for (int step = 0; step < steps; step++, a += LSH_STEP_BYTES, b += LSH_STEP_BYTES)
	{
		distance += (int) lsh_mismatches(a, b, LSH_STEP_BYTES, field_bits);
		if (distance > limits[step])
			return -1;
	}
	return distance;
}
