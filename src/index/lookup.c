/* Finding candidates in a segment's tables, where that keeps the promise and beats a scan. */
#include "postgres.h"

#include <math.h>

#include "port/pg_bitutils.h"

#include "index/lookup.h"

/* Rounding may set the hashes of parallel vectors apart, so no plan counts on a perfect match. */
#define MAX_NATIVE 0.9999

LshTablePlan
lsh_plan_tables(const LshCoder *coder, double native, double budget)
{
	if (budget <= 0 || native <= 0 || coder->scheme.dependent)
		return (LshTablePlan){0};
	for (int prefix = coder->prefix_hashes * coder->prefix_bits; prefix > 0; prefix--)
	{
		double chance = lsh_prefix_chance(coder, Min(native, MAX_NATIVE), prefix);
		double tables = ceil(log(budget) / log1p(-chance));

		if (chance > 0 && tables <= coder->scheme.l)
			return (LshTablePlan){.tables = Max((int) tables, 1), .prefix = prefix};
	}
	return (LshTablePlan){0};
}

double
lsh_prefix_chance(const LshCoder *coder, double native, int prefix)
{
	const LshScheme *scheme = &coder->scheme;
	const LshFamily *family = lsh_scheme_family(scheme);
	int hashes = prefix / coder->prefix_bits;
	int odd_bits = prefix % coder->prefix_bits;

	return pow(family->key_chance(scheme, native, coder->prefix_bits), hashes) *
		   (odd_bits > 0 ? family->key_chance(scheme, native, odd_bits) : 1);
}

/* Returns false as soon as the scans have given more than `most` distinct ordinals. */
static bool
read_buckets(LshReader *reader, LshTableScan *scans, int tables, uint32 first, uint32 end,
			 Size most, LshNumbers *ordinals)
{
	int shift = 63 - pg_leftmost_one_pos32(end - first);

	for (LshTableScan *scan = scans; scan < scans + tables; scan++)
	{
		while (scan->position < scan->end)
		{
			uint32 found[LSH_PAGE_WORDS];
			int count = lsh_table_read_page(scan, &reader->locking[0], first, end, found);

			for (int i = 0; i < count; i++)
				lsh_numbers_add(ordinals, (uint64) (found[i] - first) << shift);
			lsh_reader_allow_cancel(reader);
		}
		if (ordinals->count > 2 * most || scan == scans + tables - 1)
		{
			lsh_reader_unlock(reader);
			lsh_numbers_sort(ordinals);
			if (ordinals->count > most)
				return false;
		}
	}
	for (Size i = 0; i < ordinals->count; i++)
		ordinals->items[i] = first + (ordinals->items[i] >> shift);
	return true;
}

bool
lsh_look_up(const LshSegment *segment, LshTablePlan plan, const uint32 *keys, uint32 first,
			uint32 end, double limit, LshNumbers *ordinals)
{
	uint32 loose = LSH_MAX_KEY >> plan.prefix;
	double share = (double) (end - first) / segment->geometry.keyed_rows;
	double cost = plan.tables * LSH_TABLE_COST;
	double largest = 0;
	LshTableScan scans[LSH_MAX_TABLES];

	if (plan.tables == 0 || cost > limit)
		return false;
	for (int table = 0; table < plan.tables; table++)
	{
		double entries;

		scans[table] = lsh_table_scan(&segment->reader->locking[0], &segment->geometry, table,
									  keys[table] & ~loose, keys[table] | loose);

		/* A directory slot holds about this many entries with other keys, which cost little. */
		entries = (double) scans[table].end - scans[table].position - (1 << LSH_BUCKET_SHIFT);
		entries = Max(entries, 0) * share;

		/* Copies of the query are in every bucket, so only one bucket's rows are surely distinct.
		 */
		largest = Max(largest, entries);
		cost += LSH_ENTRY_COST * entries;
		if (cost + LSH_CANDIDATE_COST * largest > limit)
			return false;
	}
	return read_buckets(segment->reader, scans, plan.tables, first, end,
						(Size) Min(limit / LSH_CANDIDATE_COST, end - first), ordinals);
}
