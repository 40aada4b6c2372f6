/* Values are hashed once. Their entries and keys are stored, and read back for each table. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/generator/keys.h"
#include "join/generator/tables.h"
#include "sketch/hash/mix.h"

/* Two bitmaps mark the keys that occur, so that lone ones need no sorting. Each has these bits an
 * item. */
#define MARK_BITS 16

/* Tables are sliced until each member of a team has this many tasks, so that all end together. */
#define TASKS_EACH 6

typedef struct Tables
{
	const LshItems *items;
	int count;
	const LshEntryFormat *format;
	LshStore *entries;

	/* The work in hand: the keys of one table that fall into one of `slices` equal ranges. */
	int table;
	uint32 slice;
	uint32 slices;

	/* For each block of items, the keys of each table in turn. A key's lowest bit is the side. */
	LshStore *keys;
	uint32 block_items;

	/* Keys seen on each side; or with one side, seen once and seen twice. NULL if too dense. */
	uint64 *marks[2];
	Size mark_words;
} Tables;

static void
hash_items(Tables *tables, int k)
{
	const LshItems *items = tables->items;
	LshItemReader reader = lsh_item_reader_open(items);
	LshKeyMaker maker = lsh_key_maker_open(items->task, k, tables->count);

	for (uint64 first = items->own_first; first < items->own_end; first += tables->block_items)
	{
		Size count = Min(items->own_end - first, tables->block_items);
		uint32 *keys = lsh_store_append(tables->keys, sizeof(uint32) * count * tables->count);

		for (uint32 i = 0; i < count; i++)
		{
			LshOperand operand = lsh_read_operand(&reader, first + i);

			lsh_progress_tick(&items->task->progress, "values hashed", (int64) first + i,
							  items->own_end);
			lsh_entry_describe(tables->format, operand,
							   lsh_store_append(tables->entries, tables->format->bytes));
			lsh_make_keys(&maker, operand.value, operand.item->group, operand.item->side, keys + i,
						  count);
		}
	}
	lsh_key_maker_close(&maker);
	lsh_item_reader_close(&reader);
	lsh_store_share(tables->entries, items->task->team);
	lsh_store_share(tables->keys, items->task->team);
}

/* The table's keys of the block that starts at item `first`, and their number. */
static const uint32 *
read_keys(const Tables *tables, LshStoreReader *reader, uint64 first, Size *count)
{
	*count = Min(lsh_items_share_end(tables->items, first) - first, tables->block_items);
	return lsh_store_read(reader, sizeof(uint32) * (first * tables->count + tables->table * *count),
						  sizeof(uint32) * *count);
}

static inline bool
is_in_slice(const Tables *tables, uint32 key)
{
	return (uint64) (key >> 1) * tables->slices >> 31 == tables->slice;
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
mark_keys(Tables *tables, LshStoreReader *reader)
{
	bool two_sided = tables->items->task->options.two_sided;
	Size count;

	for (int i = 0; i < 2; i++)
		memset(tables->marks[i], 0, tables->mark_words * sizeof(uint64));
	for (uint64 first = 0; first < tables->items->count; first += count)
	{
		const uint32 *keys = read_keys(tables, reader, first, &count);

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
fill_table(Tables *tables, LshSorter *sorter)
{
	LshStoreReader keys_reader = lsh_store_reader_open(tables->keys, 0);
	LshStoreReader entries =
		lsh_store_reader_open(tables->entries, lsh_io_bytes(tables->entries->memory * 2));
	Size width = tables->format->bytes;
	Size count;

	if (tables->marks[0] != NULL)
		mark_keys(tables, &keys_reader);
	for (uint64 first = 0; first < tables->items->count; first += count)
	{
		const uint32 *keys = read_keys(tables, &keys_reader, first, &count);

		CHECK_FOR_INTERRUPTS();
		for (Size i = 0; i < count; i++)
			if (is_in_slice(tables, keys[i]) && may_have_partner(tables, keys[i]))
				lsh_entry_place(tables->format,
								lsh_store_read(&entries, (first + i) * width, width),
								(uint64) (keys[i] >> 1) << 33, lsh_sorter_add(sorter, 0));
	}
	lsh_store_reader_close(&entries);
	lsh_store_reader_close(&keys_reader);
}

void
lsh_generate_tables(const LshEntryFormat *format, int k, int l, LshBuckets *buckets)
{
	const LshItems *items = format->items;
	LshTask *task = items->task;
	LshTeam *team = task->team;
	Size part = lsh_block_bytes(items) / 3;
	Size words = Min(part / 2 / sizeof(uint64), (Size) items->count * MARK_BITS / 64 + 1);
	Tables tables = {.items = items,
					 .count = l,
					 .format = format,
					 .entries = lsh_task_store(task, part),
					 .slices = team->size > 1 ? (TASKS_EACH * team->size - 1) / l + 1 : 1,
					 .keys = lsh_task_store(task, part),
					 .block_items = Min(Max(part / sizeof(uint32) / l, 16), 4096),
					 .mark_words = pg_prevpower2_64(words)};
	LshSorter *sorter = lsh_sorter_create(format->bytes, lsh_quota(task, LSH_QUOTA_ENTRIES),
										  &task->report.spilled_bytes);
	uint64 claim;

	hash_items(&tables, k);
	if (tables.mark_words * 64 >= items->count)
	{
		tables.marks[0] = palloc_extended(2 * tables.mark_words * sizeof(uint64), MCXT_ALLOC_HUGE);
		tables.marks[1] = tables.marks[0] + tables.mark_words;
	}
	while ((claim = lsh_team_claim(team)) < (uint64) l * tables.slices)
	{
		tables.table = (int) (claim / tables.slices);
		tables.slice = claim % tables.slices;
		fill_table(&tables, sorter);
		lsh_buckets_drain(buckets, sorter, PG_INT64_MAX);
	}
	if (tables.marks[0] != NULL)
		pfree(tables.marks[0]);
	lsh_sorter_free(sorter);
	lsh_team_wait(team);
	lsh_store_free(tables.entries);
	lsh_store_free(tables.keys);
}

/* Collective: adds to `entries` what every member has stored, in the same order for all. */
static void
add_all_entries(const LshEntryFormat *format, LshStore *store, LshExchange *entries)
{
	LshStoreReader reader = lsh_store_reader_open(store, lsh_io_bytes(store->memory));

	lsh_store_share(store, format->task->team);
	for (uint64 offset = 0; offset < store->bytes; offset += format->bytes)
	{
		CHECK_FOR_INTERRUPTS();
		memcpy(lsh_exchange_add(entries, 0, 0), lsh_store_read(&reader, offset, format->bytes),
			   format->bytes);
	}
	lsh_store_reader_close(&reader);
	lsh_team_wait(format->task->team);
	lsh_store_free(store);
}

void
lsh_generate_scan(const LshEntryFormat *format, bool striped, LshExchange *entries)
{
	const LshItems *items = format->items;
	LshItemReader reader = lsh_item_reader_open(items);
	LshStore *store =
		striped ? lsh_task_store(items->task, lsh_quota(items->task, LSH_QUOTA_SCRATCH)) : NULL;

	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		const LshItem *item = lsh_read_item(&reader, number);
		LshOperand operand = {lsh_item_number(&reader, item, number), item,
							  format->filter->bytes > 0 ? lsh_read_value(&reader, item) : NULL};
		uint64 hash = lsh_mix64(item->group) & format->bucket_mask;
		LshEntry *entry = striped
							  ? lsh_store_append(store, format->bytes)
							  : lsh_exchange_add(entries, lsh_exchange_partition(entries, hash), 0);

		lsh_progress_tick(&items->task->progress, "values hashed", number, items->own_end);
		lsh_entry_describe(format, operand, entry);
		entry->key |= hash;
	}
	lsh_item_reader_close(&reader);
	if (striped)
		add_all_entries(format, store, entries);
}
