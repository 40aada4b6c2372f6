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
	LshGeometry geometry;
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
	batch->pieces += lsh_is_piece(batch->layout, row->class);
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
	LshSegmentHeader header = {0};
	uint32 next[LSH_CLASSES];

	*ordered = (Ordered){.tables = batch->layout->scheme.l,
						 .keys = lsh_alloc((Size) batch->count * TABLES_PER_PASS * sizeof(uint32)),
						 .rows = lsh_alloc(batch->count * sizeof(LshRow *)),
						 .spare = lsh_alloc(batch->count * sizeof(uint64)),
						 .entries = lsh_alloc(batch->count * sizeof(uint64))};
	for (const LshRow *row = next_row(batch, NULL); row != NULL; row = next_row(batch, row))
		ordered->class_rows[row->class]++;
	lsh_list_runs(&header, ordered->class_rows);
	ordered->geometry = lsh_geometry(batch->layout, &header);
	for (const LshRun *run = header.runs; run->class < LSH_CLASSES; run++)
		next[run->class] = run->first;
	for (const LshRow *row = next_row(batch, NULL); row != NULL; row = next_row(batch, row))
		ordered->rows[next[row->class]++] = row;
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
	const LshTableGroup *group = &ordered->geometry.tables;
	const LshRow **rows = ordered->rows + group->first_ordinal;
	int in_pass = table % TABLES_PER_PASS;
	int tables = Min(ordered->tables - table, TABLES_PER_PASS);
	Size count = group->rows;
	uint32 *keys = ordered->keys;

	for (Size i = 0; in_pass == 0 && i < count; i++)
	{
		if (i + PREFETCH_DISTANCE < count)
			__builtin_prefetch(&rows[i + PREFETCH_DISTANCE]->keys[table]);
		for (int next = 0; next < tables; next++)
			keys[next * count + i] = rows[i]->keys[table + next];
	}
	return keys + in_pass * count;
}

/* A table's entries, in order. The tables must be asked for in order too. */
static const uint64 *
sorted_entries(Ordered *ordered, int table)
{
	const uint32 *keys = table_keys(ordered, table);
	uint32 first = ordered->geometry.tables.first_ordinal;
	uint32 count = ordered->geometry.tables.rows;

	for (uint32 i = 0; i < count; i++)
		ordered->entries[i] = lsh_table_entry(keys[i], first + i);
	return lsh_sort_table(ordered->entries, ordered->spare, count);
}

static void
write_column(LshWriter *writer, const LshRowLayout *layout, const Ordered *ordered, int number)
{
	const LshColumn *column = lsh_numbered_column(&ordered->geometry, number);
	const LshRow **rows = ordered->rows + (uint32) (column->first_ordinal + column->skipped);
	bool tails = number < LSH_TIER_COLUMNS && number % 2 == 0;
	int tid_bytes = tails ? sizeof(ItemPointerData) : 0;
	const uint8 *part;
	Size offset;

	if (column->rows == 0 || column->record_bytes == 0)
		return;
	part = number < LSH_TIER_COLUMNS ? lsh_row_code(layout, *rows) : lsh_row_bitmap(layout, *rows);
	offset = part - (const uint8 *) *rows + (tails ? layout->head_bytes[number / 2] : 0);

	lsh_writer_begin_column(writer, column, &(LshWriterPlace){0});
	for (uint32 i = 0; i < column->rows; i++)
	{
		uint8 *record = lsh_writer_record(writer, (int) column->record_bytes);

		if (i + PREFETCH_DISTANCE < column->rows)
			__builtin_prefetch((const char *) rows[i + PREFETCH_DISTANCE] + offset);
		if (tails)
			memcpy(record, &rows[i]->tid, sizeof(ItemPointerData));
		memcpy(record + tid_bytes, (const char *) rows[i] + offset,
			   column->record_bytes - tid_bytes);
	}
}

static void
write_segment(LshWriter *writer, const LshRowLayout *layout, Ordered *ordered, bool unsorted)
{
	uint32 rows = ordered->geometry.tables.rows;

	for (int number = 0; number < lsh_column_count(layout); number++)
		write_column(writer, layout, ordered, number);
	for (int table = 0; rows > 0 && table < layout->scheme.l; table++)
	{
		lsh_writer_begin_table(writer, table, &(LshWriterPlace){0});
		if (unsorted)
			lsh_writer_unsorted_table(writer, table_keys(ordered, table));
		else
		{
			lsh_writer_entries(writer, sorted_entries(ordered, table), rows);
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
	batch->count = batch->pieces = 0;
	return extent;
}

LshBucket
lsh_batch_largest_bucket(const LshBatch *batch)
{
	LshBucket largest = {0};
	Ordered ordered;

	order_rows(batch, &ordered);
	for (int table = 0; table < batch->layout->scheme.l; table++)
	{
		const uint64 *entries = sorted_entries(&ordered, table);
		LshBucket bucket = {.table = table};

		for (Size i = 0; i < ordered.geometry.tables.rows; i++)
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
		rows += table < batch->layout->tables[lsh_class_tier(batch->layout, row->class)] &&
				row->keys[table] == key;
	return rows;
}
