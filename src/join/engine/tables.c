/* Values are hashed once. Their entries and keys are stored, and read back for each table. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/engine/tables.h"
#include "sketch/hash/mix.h"

/* Keys and codes have different seeds, so that a chance collision of keys says nothing of codes. */
#define KEY_SEED 1

/* Keys are not stored for long, so they can be wide enough to make chance agreement rare. */
#define WIDE_KEY_BITS 16

/* Two bitmaps mark the keys that occur, so that lone ones need no sorting. Each has these bits an
 * item. */
#define MARK_BITS 16

typedef struct Tables
{
	const LshItems *items;
	const LshScheme *scheme;
	LshBuckets *buckets;
	Size entry_bytes;
	LshStore *entries;

	/* For each block of items, the keys of each table in turn. A key's lowest bit is the side. */
	LshStore *keys;
	uint32 block_items;

	/* Keys seen on each side; or with one side, seen once and seen twice. NULL if too dense. */
	uint64 *marks[2];
	Size mark_words;
} Tables;

LshScheme
lsh_key_scheme(const LshTask *task, int k, int l)
{
	LshScheme scheme = task->scheme;
	LshScheme usual = task->scheme;

	lsh_scheme_settle(&usual);
	scheme.seed = KEY_SEED;
	scheme.k = k;
	scheme.l = l;
	scheme.hashes = 1;

	/*
	 * Only hashes that are compared whole get better with width. Where projections are in free
	 * supply, their signs alone need the fewest tables for the same selectivity.
	 */
	if (usual.field_bits > 1)
		scheme.bits = WIDE_KEY_BITS;
	else if (scheme.shape.kind == LSH_KIND_VECTOR)
		scheme.bits = 1;
	lsh_scheme_settle(&scheme);
	return scheme;
}

int
lsh_tables_for(const LshTask *task, int k, int most, double native)
{
	LshScheme scheme = lsh_key_scheme(task, k, most);
	double chance = pow(task->family->key_chance(&scheme, native, scheme.key_bits), k);
	double needed = lsh_tables_within(lsh_table_budget(task->options.recall), chance);

	return scheme.k == k && !scheme.dependent && needed <= scheme.l ? (int) needed : 0;
}

static inline uint32
table_key(const LshScheme *scheme, const uint32 *hashes, const LshItem *item)
{
	uint32 mask = PG_UINT32_MAX >> (32 - scheme->key_bits);
	uint64 key = item->group * LSH_GOLDEN;

	for (int i = 0; i < scheme->k; i++)
		key += (uint64) (hashes[i] & mask) * lsh_mix64(i + 1);
	return ((uint32) lsh_mix64(key) & ~1U) | item->side;
}

static void
hash_items(Tables *tables)
{
	const LshItems *items = tables->items;
	const LshScheme *scheme = tables->scheme;
	LshItemReader reader = lsh_item_reader_open(items);
	uint32 *hashes = palloc(sizeof(uint32) * scheme->k * scheme->l);

	for (uint64 first = 0; first < items->count; first += tables->block_items)
	{
		Size count = Min(items->count - first, tables->block_items);
		uint32 *keys = lsh_store_append(tables->keys, sizeof(uint32) * count * scheme->l);

		for (uint32 i = 0; i < count; i++)
		{
			const LshItem *item = lsh_read_item(&reader, first + i);
			const LshValue *value = lsh_read_value(&reader, item);

			lsh_progress_tick(&items->task->progress, "values hashed", (int64) first + i,
							  items->count);
			lsh_buckets_describe(tables->buckets, first + i, item, value,
								 lsh_store_append(tables->entries, tables->entry_bytes));
			lsh_scheme_encode(scheme, value, hashes, NULL);
			for (Size table = 0; table < (Size) scheme->l; table++)
				keys[table * count + i] = table_key(scheme, hashes + table * scheme->k, item);
		}
	}
	pfree(hashes);
	lsh_item_reader_close(&reader);
	lsh_store_seal(tables->entries);
	lsh_store_seal(tables->keys);
}

/* The keys in one table of the block that starts at item `first`, and their number. */
static const uint32 *
read_keys(const Tables *tables, LshStoreReader *reader, int table, uint64 first, Size *count)
{
	*count = Min(tables->items->count - first, tables->block_items);
	return lsh_store_read(reader, sizeof(uint32) * (first * tables->scheme->l + table * *count),
						  sizeof(uint32) * *count);
}

static inline Size
mark_word(const Tables *tables, uint32 key)
{
	return (key >> 7) & (tables->mark_words - 1);
}

static inline uint64
mark_bit(uint32 key)
{
	return UINT64CONST(1) << ((key >> 1) % 64);
}

static void
mark_keys(Tables *tables, LshStoreReader *reader, int table)
{
	bool two_sided = tables->items->task->options.two_sided;
	Size count;

	for (int i = 0; i < 2; i++)
		memset(tables->marks[i], 0, tables->mark_words * sizeof(uint64));
	for (uint64 first = 0; first < tables->items->count; first += count)
	{
		const uint32 *keys = read_keys(tables, reader, table, first, &count);

		for (Size i = 0; i < count; i++)
		{
			Size word = mark_word(tables, keys[i]);

			if (!two_sided)
				tables->marks[1][word] |= tables->marks[0][word] & mark_bit(keys[i]);
			tables->marks[keys[i] & 1][word] |= mark_bit(keys[i]);
		}
	}
}

static inline bool
may_have_partner(const Tables *tables, uint32 key)
{
	return tables->marks[0] == NULL ||
		   (tables->marks[~key & 1][mark_word(tables, key)] & mark_bit(key)) != 0;
}

static void
fill_table(Tables *tables, int table)
{
	LshStoreReader keys_reader = lsh_store_reader_open(tables->keys, 0);
	LshStoreReader entries =
		lsh_store_reader_open(tables->entries, lsh_io_bytes(tables->entries->memory * 2));
	Size width = tables->entry_bytes;
	Size count;

	if (tables->marks[0] != NULL)
		mark_keys(tables, &keys_reader, table);
	for (uint64 first = 0; first < tables->items->count; first += count)
	{
		const uint32 *keys = read_keys(tables, &keys_reader, table, first, &count);

		CHECK_FOR_INTERRUPTS();
		for (Size i = 0; i < count; i++)
			if (may_have_partner(tables, keys[i]))
				lsh_buckets_add(tables->buckets, (uint64) (keys[i] >> 1) << 33,
								lsh_store_read(&entries, (first + i) * width, width), false);
	}
	lsh_store_reader_close(&entries);
	lsh_store_reader_close(&keys_reader);
}

void
lsh_generate_tables(const LshItems *items, const LshScheme *scheme, const LshFilter *filter,
					LshBuckets *buckets)
{
	LshTask *task = items->task;
	Size part = lsh_block_bytes(items) / 3;
	Size words = Min(part / 2 / sizeof(uint64), (Size) items->count * MARK_BITS / 64 + 1);
	Tables tables = {.items = items,
					 .scheme = scheme,
					 .buckets = buckets,
					 .entry_bytes = lsh_entry_bytes(filter),
					 .entries = lsh_store_create(part, &task->report.spilled_bytes),
					 .keys = lsh_store_create(part, &task->report.spilled_bytes),
					 .block_items = Min(Max(part / sizeof(uint32) / scheme->l, 16), 4096),
					 .mark_words = pg_prevpower2_64(words)};

	hash_items(&tables);
	if (tables.mark_words * 64 >= items->count)
	{
		tables.marks[0] = palloc_extended(2 * tables.mark_words * sizeof(uint64), MCXT_ALLOC_HUGE);
		tables.marks[1] = tables.marks[0] + tables.mark_words;
	}
	for (int table = 0; table < scheme->l; table++)
	{
		fill_table(&tables, table);
		lsh_buckets_drain(buckets, PG_INT64_MAX);
	}
	if (tables.marks[0] != NULL)
		pfree(tables.marks[0]);
	lsh_store_free(tables.entries);
	lsh_store_free(tables.keys);
}

void
lsh_generate_scan(const LshItems *items, const LshFilter *filter, LshBuckets *buckets)
{
	LshItemReader reader = lsh_item_reader_open(items);
	LshEntry *entry = palloc(lsh_entry_bytes(filter));

	for (uint32 number = 0; number < items->count; number++)
	{
		const LshItem *item = lsh_read_item(&reader, number);

		lsh_progress_tick(&items->task->progress, "values hashed", number, items->count);
		lsh_buckets_describe(buckets, number, item,
							 filter->bytes > 0 ? lsh_read_value(&reader, item) : NULL, entry);
		lsh_buckets_add(buckets, lsh_mix64(item->group), entry, false);
	}
	lsh_item_reader_close(&reader);
}
