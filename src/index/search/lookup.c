/* Finding candidates in a segment's tables, where that keeps the promise and beats a scan. */
#include "postgres.h"

#include <math.h>

#include "port/pg_bitutils.h"

#include "index/search/lookup.h"
#include "prune/pruner.h"

/* Rounding may set the hashes of parallel vectors apart, so no plan counts on a perfect match. */
#define MAX_NATIVE 0.9999

/* The processor fetches the rest of a longer bucket by itself. */
#define PREFETCHED_ENTRIES 64

/* Sorting one entry costs about as much as clearing and reading this many bits of a bitmap. */
#define BITS_PER_SORTED_ENTRY 256

LshTablePlan
lsh_plan_tables(const LshRowLayout *layout, int available, double native, double budget)
{
	if (budget <= 0 || native <= 0 || layout->scheme.dependent)
		return (LshTablePlan){0};
	for (int prefix = layout->prefix_hashes * layout->prefix_bits; prefix > 0; prefix--)
	{
		double chance = lsh_prefix_chance(layout, Min(native, MAX_NATIVE), prefix);
		double tables = lsh_tables_within(budget, chance);

		if (tables <= available)
			return (LshTablePlan){.tables = (int) tables, .prefix = prefix};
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
	uint32 first; /* of the ordinals that are wanted */
	uint32 end;
	Size most; /* distinct ordinals that are worth testing */
} Buckets;

/* Collects the buckets' ordinals and sorts them. Returns false if they are too many. */
static bool
gather_by_sorting(Buckets *buckets, LshIntArray *ordinals)
{
	LshIndexReader *reader = buckets->reader;

	for (int table = 0; table < buckets->tables; table++)
	{
		LshTableScan *scan = &buckets->scans[table];

		while (scan->position < scan->end)
		{
			uint32 found[LSH_PAGE_WORDS];
			int count =
				lsh_table_read_page(scan, &reader->locking[0], buckets->first, buckets->end, found);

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
		LshTableScan *scan = &buckets->scans[table];

		while (scan->position < scan->end && distinct <= buckets->most)
		{
			uint32 found[LSH_PAGE_WORDS];
			int count = lsh_table_read_page(scan, &reader->locking[0], first, buckets->end, found);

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
	uint32 loose = LSH_MAX_KEY >> plan.prefix;
	double cost = plan.tables * LSH_TABLE_COST;
	double largest = 0;
	double total = 0;
	Buckets buckets;

	if (plan.tables == 0 || cost > limit)
		return false;
	for (int table = 0; table < plan.tables; table++)
	{
		const LshTableGroup *group = lsh_table_group(geometry, table);

		lsh_table_prefetch(cursor, group, table,
						   lsh_directory_position(group, keys[table] & ~loose), 2);
	}
	for (int table = 0; table < plan.tables; table++)
	{
		LshTableScan *scan = &buckets.scans[table];
		double entries;

		*scan = lsh_table_scan(cursor, geometry, table, keys[table] & ~loose, keys[table] | loose);
		if (scan->position < scan->end)
			lsh_table_prefetch(cursor, scan->group, table, scan->position,
							   Min(scan->end - scan->position, PREFETCHED_ENTRIES));

		/* A directory slot holds about this many entries with other keys, which cost little. */
		entries = (double) scan->end - scan->position - (1 << LSH_BUCKET_SHIFT);
		entries = Max(entries, 0);
		total += entries;

		/* Copies of the query are in every bucket, so only the largest counts as distinct rows. */
		largest = Max(largest, entries * (end - first) / scan->group->rows);
		if (cost + LSH_ENTRY_COST * total + LSH_CANDIDATE_COST * largest > limit)
			return false;
	}

	buckets.reader = segment->reader;
	buckets.tables = plan.tables;
	buckets.first = first;
	buckets.end = end;
	buckets.most = (Size) Min(limit / LSH_CANDIDATE_COST, end - first);
	return total * BITS_PER_SORTED_ENTRY > end - first ? gather_by_marking(&buckets, ordinals)
													   : gather_by_sorting(&buckets, ordinals);
}
