/* Schemes, the split of the recall budget, and the cache of pruning boundaries. */
#include "postgres.h"

#include <math.h>

#include "lib/ilist.h"
#include "utils/memutils.h"

#include "bayes/boundary.h"
#include "prune/pruner.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"

/*
 * Shares of 1 - recall. They add up to less than 1 because, under one seed, pairs that share
 * tokens are missed together, so that the recall of a corpus scatters around the law.
 */
#define TABLE_SHARE 0.3
#define PRUNING_SHARE 0.3

/*
 * Boundaries are made for the similarities 1 - (level / LEVELS)^2, which lie closer together near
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

void
lsh_scheme_settle(LshScheme *scheme)
{
	lsh_scheme_family(scheme)->settle(scheme);
	if (scheme->k * scheme->l > LSH_MAX_HASHES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("k = %d and l = %d need more than the limit of %d hashes", scheme->k,
							   scheme->l, LSH_MAX_HASHES),
						errhint("Lower k or l.")));
	if (lsh_packed_bytes(scheme->hashes, scheme->bits) > LSH_MAX_CODE_BYTES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("%d hashes of %d bits exceed the limit of %d bytes a row",
							   scheme->hashes, scheme->bits, LSH_MAX_CODE_BYTES),
						errhint("Lower hashes or bits.")));
}

int
lsh_scheme_code_bytes(const LshScheme *scheme)
{
	return (int) TYPEALIGN(LSH_STEP_BYTES, lsh_packed_bytes(scheme->hashes, scheme->bits));
}

void
lsh_scheme_encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	if (code != NULL)
		memset(code + lsh_scheme_code_bytes(scheme) - LSH_STEP_BYTES, 0, LSH_STEP_BYTES);
	lsh_scheme_family(scheme)->encode(scheme, value, key_hashes, code);
}

double
lsh_native_threshold(const LshScheme *scheme, LshMeasure measure, double threshold, double a_size,
					 double b_size)
{
	const LshFamily *family = lsh_scheme_family(scheme);

	return family->to_native ? family->to_native(measure, threshold, a_size, b_size) : threshold;
}

double
lsh_table_budget(double recall)
{
	return TABLE_SHARE * (1 - recall);
}

double
lsh_whole_budget(double recall)
{
	return (TABLE_SHARE + PRUNING_SHARE) * (1 - recall);
}

double
lsh_tables_within(double budget, double chance)
{
	if (!(chance > 0))
		return INFINITY;
	return chance >= 1 ? 1 : fmax(ceil(log(budget) / log1p(-chance)), 1);
}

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
					 PRUNING_SHARE * (1 - pruner->recall), limits);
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
