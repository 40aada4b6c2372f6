/* Finding candidates in a segment's tables, where that keeps the promise and beats a scan. */
#include "postgres.h"

#include <math.h>

#include "port/pg_bitutils.h"

#include "index/search/lookup.h"
#include "index/search/near_keys.h"
#include "prune/pruner.h"

/* Rounding may set the hashes of parallel vectors apart, so no plan counts on a perfect match. */
#define MAX_NATIVE 0.9999

/* The processor fetches the rest of a longer bucket by itself. */
#define PREFETCHED_ENTRIES 64

/* Sorting one entry costs about as much as clearing and reading this many bits of a bitmap. */
#define BITS_PER_SORTED_ENTRY 256

/* Near keys are sought in so few tables, unless a prefix of this many bits keeps the recall. */
#define FEW_TABLES 12
#define LONG_PREFIX 20

/* About the share of a bucket's entries whose keys are near. */
#define NEAR_SHARE 0.05

/* The chance with which each table must find a match. */
static double
needed_chance(int tables, double budget)
{
	return 1 - pow(budget, 1.0 / tables);
}

/* The chance that the first `fixed` of `hashes` agree, and all but so many of the others. */
static double
near_chance(double agree, int hashes, int fixed, int mismatches)
{
	double term = 1; /* of the binomial law */
	double chance = 0;

	for (int i = 0; i < hashes; i++)
		term *= agree;
	for (int differing = 0; differing <= mismatches; differing++)
	{
		chance += term;
		term *= (1 - agree) / agree * (hashes - fixed - differing) / (differing + 1);
	}
	return chance;
}

/*
 * Replaces the plan with the longest prefix for which the budget lets at most half of the later
 * hashes differ, if there is one. A hash that the prefix cuts in two counts among those.
 */
static void
plan_near_keys(const LshRowLayout *layout, int available, double native, double budget,
			   LshTablePlan *plan)
{
	int k = layout->scheme.k;
	double needed = needed_chance(available, budget);
	double agree[LSH_NEAR_HASH_BITS + 1] = {1}; /* by the number of a hash's bits */
	double whole;

	for (int bits = 1; bits <= LSH_NEAR_HASH_BITS; bits++)
		agree[bits] = lsh_scheme_family(&layout->scheme)->key_chance(&layout->scheme, native, bits);
	whole = agree[LSH_NEAR_HASH_BITS];
	for (int prefix = plan->prefix; prefix >= 2 * LSH_NEAR_HASH_BITS; prefix--)
	{
		int fixed = prefix / LSH_NEAR_HASH_BITS;
		double partly = agree[prefix % LSH_NEAR_HASH_BITS] - whole;

		for (int mismatches = 1; mismatches <= (k - fixed) / 2; mismatches++)
		{
			double chance = near_chance(whole, k, fixed + 1, mismatches) +
							partly * near_chance(whole, k - 1, fixed, mismatches - 1);

			if (chance >= needed && lsh_tables_within(budget, chance) <= available)
			{
				*plan = (LshTablePlan){.tables = (int) lsh_tables_within(budget, chance),
									   .prefix = prefix,
									   .mismatches = mismatches};
				return;
			}
		}
	}
}

static bool
has_near_keys(const LshScheme *scheme)
{
	return scheme->shape.kind == LSH_KIND_SET && scheme->key_bits == LSH_NEAR_HASH_BITS &&
		   scheme->k * scheme->key_bits <= LSH_KEY_BITS;
}

/* No longer prefix can keep the recall. It is at most one hash too long. */
static int
prefix_bound(const LshRowLayout *layout, int available, double native, double budget)
{
	double needed = needed_chance(available, budget);
	double agree = lsh_prefix_chance(layout, native, layout->prefix_bits);
	double chance = agree;
	int hashes = 1;

	for (; chance >= needed && hashes < layout->prefix_hashes; hashes++)
		chance *= agree;
	return hashes * layout->prefix_bits;
}

LshTablePlan
lsh_plan_tables(const LshRowLayout *layout, double native, double budget)
{
	int available = layout->scheme.l;

	if (available == 0 || budget <= 0 || native <= 0 || layout->scheme.dependent)
		return (LshTablePlan){0};
	native = Min(native, MAX_NATIVE);
	for (int prefix = prefix_bound(layout, available, native, budget); prefix > 0; prefix--)
	{
		double chance = lsh_prefix_chance(layout, native, prefix);
		double tables = lsh_tables_within(budget, chance);
		LshTablePlan plan;

		if (tables > available)
			continue;
		plan = (LshTablePlan){.tables = (int) tables, .prefix = prefix};
		if (available <= FEW_TABLES && prefix < LONG_PREFIX && has_near_keys(&layout->scheme))
			plan_near_keys(layout, available, native, budget, &plan);
		return plan;
	}
	return (LshTablePlan){0};
}

double
lsh_prefix_chance(const LshRowLayout *layout, double native, int prefix)
{
	const LshScheme *scheme = &layout->scheme;
	const LshFamily *family = lsh_scheme_family(scheme);
	int hashes = prefix / layout->prefix_bits;
	int odd_bits = prefix % layout->prefix_bits;

	return pow(family->key_chance(scheme, native, layout->prefix_bits), hashes) *
		   (odd_bits > 0 ? family->key_chance(scheme, native, odd_bits) : 1);
}

/* The buckets of one query in one segment. */
typedef struct Buckets
{
	LshIndexReader *reader;
	LshTableScan scans[LSH_MAX_TABLES];
	int tables;
	const uint32 *keys;
	int mismatches;
	uint32 first; /* of the ordinals that are wanted */
	uint32 end;
	Size most; /* distinct ordinals that are worth testing */
} Buckets;

static LshNearScan
open_bucket(Buckets *buckets, int table)
{
	return (LshNearScan){.scan = &buckets->scans[table],
						 .key = buckets->keys[table],
						 .mismatches = buckets->mismatches};
}

/* Reads on in a bucket, and returns the number of ordinals that it has found. */
static inline int
read_bucket(const Buckets *buckets, LshNearScan *bucket, uint32 found[LSH_PAGE_WORDS])
{
	LshCursor *cursors = buckets->reader->locking;

	return buckets->mismatches > 0
			   ? lsh_read_near_keys(bucket, &cursors[1], cursors, buckets->first, buckets->end,
									found)
			   : lsh_table_read_page(bucket->scan, cursors, buckets->first, buckets->end, found);
}

/* Collects the buckets' ordinals and sorts them. Returns false if they are too many. */
static bool
gather_by_sorting(Buckets *buckets, LshIntArray *ordinals)
{
	LshIndexReader *reader = buckets->reader;

	for (int table = 0; table < buckets->tables; table++)
	{
		LshNearScan bucket = open_bucket(buckets, table);

		while (bucket.scan->position < bucket.scan->end)
		{
			uint32 found[LSH_PAGE_WORDS];
			int count = read_bucket(buckets, &bucket, found);

			for (int i = 0; i < count; i++)
				lsh_int_array_add(ordinals, found[i]);
			lsh_index_reader_allow_cancel(reader);
		}
	}
	lsh_index_reader_unlock(reader);
	lsh_int_array_sort(ordinals);
	return ordinals->count <= buckets->most;
}

/* The same with a bit for each ordinal, which is faster for many entries. */
static bool
gather_by_marking(Buckets *buckets, LshIntArray *ordinals)
{
	LshIndexReader *reader = buckets->reader;
	uint32 first = buckets->first;
	uint32 words = (buckets->end - first + 63) / 64;
	uint64 *marks = palloc0(words * sizeof(uint64));
	Size distinct = 0;

	for (int table = 0; table < buckets->tables; table++)
	{
		LshNearScan bucket = open_bucket(buckets, table);

		while (bucket.scan->position < bucket.scan->end && distinct <= buckets->most)
		{
			uint32 found[LSH_PAGE_WORDS];
			int count = read_bucket(buckets, &bucket, found);

			for (int i = 0; i < count; i++)
			{
				uint64 *word = &marks[(found[i] - first) / 64];
				uint64 marked = *word | UINT64CONST(1) << (found[i] - first) % 64;

				distinct += marked != *word;
				*word = marked;
			}
			lsh_index_reader_allow_cancel(reader);
		}
	}
	lsh_index_reader_unlock(reader);
	for (uint32 word = 0; word < words && distinct <= buckets->most; word++)
		for (uint64 bits = marks[word]; bits != 0; bits &= bits - 1)
			lsh_int_array_add(ordinals, first + word * 64 + pg_rightmost_one_pos64(bits));
	pfree(marks);
	return distinct <= buckets->most;
}

bool
lsh_look_up(const LshSegment *segment, LshTablePlan plan, const uint32 *keys, uint32 first,
			uint32 end, double limit, LshIntArray *ordinals)
{
	LshCursor *cursor = &segment->reader->locking[0];
	const LshGeometry *geometry = &segment->geometry;
	const LshTableGroup *group = &geometry->tables;
	uint32 loose = LSH_MAX_KEY >> plan.prefix;
	double cost = plan.tables * LSH_TABLE_COST;
	double largest = 0;
	double total = 0;
	Buckets buckets;

	if (plan.tables == 0 || cost > limit)
		return false;
	for (int table = 0; table < plan.tables; table++)
		lsh_table_prefetch(
			cursor, group, table, lsh_directory_position(group, keys[table] & ~loose),
			Min((loose >> (LSH_KEY_BITS - group->directory_bits)) + 2, PREFETCHED_ENTRIES));
	for (int table = 0; table < plan.tables; table++)
	{
		LshTableScan *scan = &buckets.scans[table];
		double entries;

		*scan = lsh_table_scan(cursor, geometry, table, keys[table] & ~loose, keys[table] | loose);
		if (scan->position < scan->end)
			lsh_table_prefetch(cursor, group, scan->table, scan->position,
							   Min(scan->end - scan->position, PREFETCHED_ENTRIES));

		/* A directory slot holds about this many entries with other keys, which cost little. */
		entries = (double) scan->end - scan->position - (1 << LSH_BUCKET_SHIFT);
		entries = Max(entries, 0);
		if (plan.mismatches > 0)
		{
			cost += LSH_NEAR_ENTRY_COST * entries;
			entries *= NEAR_SHARE;
		}
		total += entries;

		/* Copies of the query are in every bucket, so only the largest counts as distinct rows. */
		largest = Max(largest, entries * (end - first) / group->rows);
		if (cost + LSH_ENTRY_COST * total + LSH_CANDIDATE_COST * largest > limit)
			return false;
	}

	buckets.reader = segment->reader;
	buckets.tables = plan.tables;
	buckets.keys = keys;
	buckets.mismatches = plan.mismatches;
	buckets.first = first;
	buckets.end = end;
	buckets.most = (Size) Min(limit / LSH_CANDIDATE_COST, end - first);
	return total * BITS_PER_SORTED_ENTRY > end - first ? gather_by_marking(&buckets, ordinals)
													   : gather_by_sorting(&buckets, ordinals);
}
