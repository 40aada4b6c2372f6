/* Rows gathered in memory, to become a segment. */
#include "postgres.h"

#include "miscadmin.h"

#include "index/write/batch.h"
#include "index/write/table_sort.h"
#include "sketch/host.h"

#define FIRST_ALLOCATION ((Size) 64 * 1024)

/* The keys of this many tables are fetched in one pass, which misses the cache for each row. */
#define TABLES_PER_PASS 4

/* Memory a row takes while the batch is written: the arrays of Ordered. */
#define WRITING_BYTES (sizeof(LshRow *) + TABLES_PER_PASS * sizeof(uint32) + LSH_TABLE_SORT_BYTES)

/* Rows are in class order, not memory order, so each is asked for this many rows early. */
#define PREFETCH_DISTANCE 16

typedef struct Ordered
{
	uint32 class_rows[LSH_CLASSES];
	uint32 tier_end[LSH_TIERS];
	uint32 keyed_rows;
	int tables;
	const LshRow **rows; /* by ordinal */
	uint32 *keys;        /* of the tables of the latest pass, one table after another */
	uint64 *spare;
	uint64 *entries;
} Ordered;

/* The row after `row`, or with NULL the first. NULL after the last. */
static inline const LshRow *
next_row(const LshBatch *batch, const LshRow *row)
{
	const char *next =
		row == NULL ? batch->rows : (const char *) row + lsh_row_bytes(batch->layout, row);

	return next < batch->rows + batch->used ? (const LshRow *) next : NULL;
}

LshBatch
lsh_batch(const LshRowLayout *layout, Size limit)
{
	return (LshBatch){.layout = layout,
					  .limit = limit,
					  .rows = lsh_alloc(FIRST_ALLOCATION),
					  .allocated = FIRST_ALLOCATION};
}

void
lsh_batch_add(LshBatch *batch, const LshRow *row)
{
	Size bytes = lsh_row_bytes(batch->layout, row);

	if (batch->used + bytes > batch->allocated)
	{
		batch->allocated = Max(Min(2 * batch->allocated, batch->limit), batch->used + bytes);
		batch->rows = lsh_realloc(batch->rows, batch->allocated);
	}
	memcpy(batch->rows + batch->used, row, bytes);
	batch->used += bytes;
	batch->count++;
}

void
lsh_batch_add_pending(LshBatch *batch, LshIndexReader *reader, const LshExtent *list)
{
	LshCursor cursor = lsh_copying_cursor(reader, list);
	LshPendingScan scan = {.cursor = &cursor};
	const LshRow *row;

	while ((row = lsh_pending_next(&scan)) != NULL)
		lsh_batch_add(batch, row);
	pfree(cursor.copy);
}

bool
lsh_batch_is_full(const LshBatch *batch)
{
	return batch->count == LSH_MAX_SEGMENT_ROWS ||
		   batch->used + sizeof(LshRowSpace) + batch->count * WRITING_BYTES > batch->limit;
}

static void
order_rows(const LshBatch *batch, Ordered *ordered)
{
	uint32 next[LSH_CLASSES];
	uint32 ordinal = 0;

	*ordered = (Ordered){.keys = lsh_alloc((Size) batch->count * TABLES_PER_PASS * sizeof(uint32)),
						 .rows = lsh_alloc(batch->count * sizeof(LshRow *)),
						 .spare = lsh_alloc(batch->count * sizeof(uint64)),
						 .entries = lsh_alloc(batch->count * sizeof(uint64))};
	for (const LshRow *row = next_row(batch, NULL); row != NULL; row = next_row(batch, row))
		ordered->class_rows[row->class]++;
	for (int class = 0; class < LSH_CLASSES; class ++)
	{
		next[class] = ordinal;
		ordinal += ordered->class_rows[class];
		for (int tier = lsh_class_tier(batch->layout, class); tier < LSH_TIERS; tier++)
			ordered->tier_end[tier] = ordinal;
	}
	for (const LshRow *row = next_row(batch, NULL); row != NULL; row = next_row(batch, row))
		ordered->rows[next[row->class]++] = row;
	ordered->keyed_rows = batch->count - ordered->tier_end[LSH_TIER_BARE];
	ordered->tables = ordered->keyed_rows > 0 ? batch->layout->scheme.l : 0;
}

static void
free_ordered(Ordered *ordered)
{
	lsh_free((void *) ordered->rows);
	lsh_free(ordered->keys);
	lsh_free(ordered->spare);
	lsh_free(ordered->entries);
}

/* A table's keys, by ordinal. The tables must be asked for in order. */
static const uint32 *
table_keys(Ordered *ordered, int table)
{
	const LshRow **rows = ordered->rows + ordered->tier_end[LSH_TIER_BARE];
	int tables = Min(ordered->tables - table, TABLES_PER_PASS);
	Size count = ordered->keyed_rows;
	uint32 *keys = ordered->keys;

	for (Size i = 0; table % TABLES_PER_PASS == 0 && i < count; i++)
	{
		if (i + PREFETCH_DISTANCE < count)
			__builtin_prefetch(&rows[i + PREFETCH_DISTANCE]->keys[table]);
		for (int next = 0; next < tables; next++)
			keys[next * count + i] = rows[i]->keys[table + next];
	}
	return keys + table % TABLES_PER_PASS * count;
}

/* A table's entries, in order. The tables must be asked for in order too. */
static const uint64 *
sorted_entries(Ordered *ordered, int table)
{
	const uint32 *keys = table_keys(ordered, table);
	uint32 first = ordered->tier_end[LSH_TIER_BARE];
	uint32 count = ordered->keyed_rows;

	for (uint32 i = 0; i < count; i++)
		ordered->entries[i] = lsh_table_entry(keys[i], first + i);
	return lsh_sort_table(ordered->entries, ordered->spare, count);
}

static void
write_tier(LshWriter *writer, const LshRowLayout *layout, const Ordered *ordered, LshTier tier)
{
	const LshGeometry *geometry = lsh_writer_geometry(writer);
	uint32 first = tier == LSH_TIER_BARE ? 0 : ordered->tier_end[tier - 1];
	int head_bytes = layout->head_bytes[tier];
	int tail_bytes = layout->tail_bytes[tier];

	lsh_writer_begin_column(writer, &geometry->tails[tier], &(LshWriterPlace){0});
	for (uint32 ordinal = first; ordinal < ordered->tier_end[tier]; ordinal++)
	{
		const LshRow *row = ordered->rows[ordinal];
		uint8 *record = lsh_writer_record(writer, (int) sizeof(ItemPointerData) + tail_bytes);

		memcpy(record, &row->tid, sizeof(ItemPointerData));
		if (tail_bytes > 0)
			memcpy(record + sizeof(ItemPointerData), lsh_row_code(layout, row) + head_bytes,
				   tail_bytes);
	}
	if (head_bytes == 0)
		return;
	lsh_writer_begin_column(writer, &geometry->heads[tier], &(LshWriterPlace){0});
	for (uint32 ordinal = first; ordinal < ordered->tier_end[tier]; ordinal++)
		memcpy(lsh_writer_record(writer, head_bytes), lsh_row_code(layout, ordered->rows[ordinal]),
			   head_bytes);
}

static void
write_segment(LshWriter *writer, const LshRowLayout *layout, Ordered *ordered, bool unsorted)
{
	for (int tier = 0; tier < LSH_TIERS; tier++)
		write_tier(writer, layout, ordered, (LshTier) tier);
	for (int table = 0; table < ordered->tables; table++)
	{
		lsh_writer_begin_table(writer, table, &(LshWriterPlace){0});
		if (unsorted)
			lsh_writer_unsorted_table(writer, table_keys(ordered, table));
		else
		{
			lsh_writer_entries(writer, sorted_entries(ordered, table), ordered->keyed_rows);
			lsh_writer_end_table(writer);
		}
	}
	lsh_writer_finish(writer);
}

LshExtent
lsh_batch_write(LshBatch *batch, LshTarget *target)
{
	LshExtent extent = {0};
	Ordered ordered;
	LshWriter *writer;

	order_rows(batch, &ordered);
	writer = lsh_writer_begin(target, batch->layout, ordered.class_rows, &extent);
	if (writer != NULL)
		write_segment(writer, batch->layout, &ordered, target->unsorted);
	free_ordered(&ordered);
	batch->used = 0;
	batch->count = 0;
	return extent;
}

LshBucket
lsh_batch_largest_bucket(const LshBatch *batch)
{
	LshBucket largest = {0};
	Ordered ordered;

	order_rows(batch, &ordered);
	for (int table = 0; table < ordered.tables; table++)
	{
		const uint64 *entries = sorted_entries(&ordered, table);
		LshBucket bucket = {.table = table};

		for (Size i = 0; i < ordered.keyed_rows; i++)
			lsh_count_bucket(&bucket, lsh_entry_key(entries[i]), &largest);
	}
	free_ordered(&ordered);
	return largest;
}

uint32
lsh_batch_bucket_rows(const LshBatch *batch, int table, uint32 key)
{
	uint32 rows = 0;

	for (const LshRow *row = next_row(batch, NULL); row != NULL; row = next_row(batch, row))
		rows += row->class >= LSH_CLASS_SIZED && row->keys[table] == key;
	return rows;
}
