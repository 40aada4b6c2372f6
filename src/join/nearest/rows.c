/*
 * Values are stored as they come. One sort numbers the rows. A second one, of each side of each
 * group by fingerprint, brings equal values together. It also shuffles the items, so that a query's
 * floor rises early whatever the order of the table.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/tuplesort.h"

#include "join/nearest/block.h"
#include "join/nearest/rows.h"
#include "types/idf.h"
#include "types/tokenizer.h"
#include "util/int_array.h"
#include "util/progress.h"
#include "util/spill/record_sort.h"

#define SAMPLE_VALUES 400

/* The columns of the first sort. Those before SORT_OFFSET are its keys. */
enum
{
	SORT_GROUP,
	SORT_SIDE,
	SORT_ID,
	SORT_OFFSET,
	SORT_BYTES,
	SORT_FINGERPRINT_LOW,
	SORT_FINGERPRINT_HIGH,
	SORT_COLUMNS
};

typedef enum Side
{
	SIDE_AGAINST, /* comes first in each group */
	SIDE_SOURCE
} Side;

typedef struct Row
{
	Datum id; /* or its offset in `ids` */
	Size id_bytes;
	int64 next_copy;
} Row;

/* A record of the second sort. */
typedef struct Copy
{
	LshFingerprint fingerprint;
	int64 row;
	uint64 offset; /* in `values` */
	uint64 bytes;
} Copy;

typedef struct Loader
{
	LshTopkRows *rows;
	bool self_join;
	LshTokenizer tokenizer; /* of the values so far */
	LshProgress progress;
	LshStore *values;
	LshStoreReader value_reader;
	Tuplesortstate *sort;
	TupleTableSlot *slot;
	Side side; /* of the rows being read or numbered */
	LshSorter *copies;
	LshIntArray item_rows;

	/* If values are to be weighed. */
	LshTokenCounts *token_counts;
	LshValue *idf;

	/* The group being written. */
	LshTopkTask task;
	LshIntArray block_starts;
	Size block_bytes;
	int block_queries;
	int64 queries;
	int64 targets;
	int64 target_rows;
} Loader;

static void
begin_sort(Loader *loader)
{
	const LshSource *source = loader->rows->source;
	const LshSourceColumn number = {.type = INT8OID, .less = Int8LessOperator};
	TupleDesc description = CreateTemplateTupleDesc(SORT_COLUMNS);
	AttrNumber keys[SORT_COLUMNS];
	Oid operators[SORT_COLUMNS];
	Oid collations[SORT_COLUMNS];
	bool nulls_first[SORT_COLUMNS] = {0};
	Size memory = lsh_topk_quota(&loader->rows->options, LSH_TOPK_SORT);

	for (int i = 0; i < SORT_COLUMNS; i++)
	{
		const LshSourceColumn *column = i == SORT_ID                         ? &source->id
										: i == SORT_GROUP && source->grouped ? &source->group
																			 : &number;

		keys[i] = (AttrNumber) (i + 1);
		operators[i] = column->less;
		collations[i] = column->collation;
		TupleDescInitEntry(description, keys[i], NULL, column->type, -1, 0);
	}
	loader->slot = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
	loader->sort = tuplesort_begin_heap(description, SORT_OFFSET, keys, operators, collations,
										nulls_first, (int) (memory / 1024), NULL, TUPLESORT_NONE);
}

static void
resolve_measure(LshTopkOptions *options, int kind)
{
	options->measure = lsh_resolve_measure(kind, options->measure);
	if (options->check_threshold)
		lsh_check_threshold(kind, options->measure, options->threshold);
}

/* Refuses a value that cannot be compared with the others. */
static void
check_value(LshTopkOptions *options, const LshValue *value)
{
	LshShape shape = lsh_value_shape(value);

	if (options->shape.kind == 0)
	{
		options->shape = shape;
		resolve_measure(options, shape.kind);
	}
	lsh_check_shapes(&options->shape, &shape);
	if (shape.kind == LSH_KIND_VECTOR && options->measure == LSH_MEASURE_JACCARD)
		lsh_check_nonnegative(value);
}

static void
store_row(const LshSourceRow *row, void *argument)
{
	Loader *loader = argument;
	TupleTableSlot *slot = ExecClearTuple(loader->slot);
	LshFingerprint fingerprint;
	Size bytes;

	if (row->value == NULL || lsh_value_size(row->value) == 0)
		return;
	check_value(&loader->rows->options, row->value);
	lsh_check_next_tokenizer(&loader->tokenizer, lsh_value_tokenizer(row->value));
	if (loader->token_counts != NULL)
		lsh_token_counts_add(loader->token_counts, row->value);

	bytes = VARSIZE(row->value);
	fingerprint = lsh_value_fingerprint(row->value);
	memset(slot->tts_isnull, false, SORT_COLUMNS * sizeof(bool));
	slot->tts_values[SORT_GROUP] = row->group;
	slot->tts_values[SORT_SIDE] = Int64GetDatum(loader->side);
	slot->tts_values[SORT_ID] = row->id;
	slot->tts_values[SORT_OFFSET] = UInt64GetDatum(loader->values->bytes);
	slot->tts_values[SORT_BYTES] = UInt64GetDatum(bytes);
	slot->tts_values[SORT_FINGERPRINT_LOW] = UInt64GetDatum(fingerprint.low);
	slot->tts_values[SORT_FINGERPRINT_HIGH] = UInt64GetDatum(fingerprint.high);
	tuplesort_puttupleslot(loader->sort, ExecStoreVirtualTuple(slot));
	memcpy(memset(lsh_store_append(loader->values, TYPEALIGN(8, bytes)), 0, TYPEALIGN(8, bytes)),
		   row->value, bytes);
	lsh_progress_tick(&loader->progress, "rows read", ++loader->rows->count, 0);
}

/* Starts a new block at this item if the current one has no room for it. */
static void
add_query(Loader *loader, const LshTopkItem *item, uint64 offset)
{
	const LshTopkOptions *options = &loader->rows->options;
	Size bytes = lsh_block_query_bytes(options, item, loader->task.k);

	if (loader->block_starts.count == 0 ||
		loader->block_queries == lsh_topk_method(options)->most_queries ||
		loader->block_bytes + bytes > lsh_topk_quota(options, LSH_TOPK_BLOCK))
	{
		lsh_int_array_add(&loader->block_starts, offset);
		loader->block_bytes = 0;
		loader->block_queries = 0;
	}
	loader->block_bytes += bytes;
	loader->block_queries++;
	loader->queries++;
}

static bool
is_target(const Loader *loader)
{
	return loader->side == SIDE_AGAINST || loader->self_join;
}

/* The items are shuffled, so the first ones are a random sample. */
static void
add_target(Loader *loader, const LshValue *value)
{
	LshTopkRows *rows = loader->rows;

	if (loader->target_rows >= LSH_TOPK_LARGE_GROUP &&
		loader->targets == list_length(rows->sample) && loader->targets < SAMPLE_VALUES &&
		rows->items->bytes - loader->task.targets.start <=
			lsh_topk_quota(&rows->options, LSH_TOPK_ROWS))
		rows->sample = lappend(rows->sample, memcpy(palloc(VARSIZE(value)), value, VARSIZE(value)));
	loader->targets++;
}

/* Writes the item of `item_rows`, whose value is that of `first`. */
static void
write_item(Loader *loader, const Copy *first)
{
	LshStore *items = loader->rows->items;
	const LshValue *value = lsh_store_read(&loader->value_reader, first->offset, first->bytes);
	LshValue *weighed = NULL;
	Size rows_bytes = loader->item_rows.count * sizeof(int64);
	uint64 offset = items->bytes;
	LshTopkItem *item;
	Size bytes;

	if (loader->idf != NULL)
		value = weighed = lsh_weigh_value(value, loader->idf, 1);
	bytes = offsetof(LshTopkItem, rows) + rows_bytes + TYPEALIGN(8, VARSIZE(value));
	if (bytes > PG_UINT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("k is too large for so many rows of one value")));
	item = memset(lsh_store_append(items, bytes), 0, bytes);
	item->bytes = bytes;
	item->count = loader->item_rows.count;
	memcpy(item->rows, loader->item_rows.items, rows_bytes);
	memcpy(item->rows + item->count, value, VARSIZE(value));
	if (is_target(loader))
		add_target(loader, value);
	if (weighed != NULL)
		pfree(weighed);
	if (loader->side == SIDE_SOURCE)
		add_query(loader, item, offset);
}

/* Collapses the rows of one side of a group into items. */
static void
finish_side(Loader *loader)
{
	LshTopkRows *rows = loader->rows;
	Size most_rows = rows->options.collapse ? 1 : rows->options.k;
	const Copy *copy = lsh_sorter_next(loader->copies);

	while (copy != NULL)
	{
		Copy first = *copy;
		int64 last = first.row;

		loader->item_rows.count = 0;
		lsh_int_array_add(&loader->item_rows, first.row);
		while ((copy = lsh_sorter_next(loader->copies)) != NULL &&
			   memcmp(&copy->fingerprint, &first.fingerprint, sizeof(LshFingerprint)) == 0)
		{
			CHECK_FOR_INTERRUPTS();
			((Row *) lsh_paged_write(rows->rows, last))->next_copy = copy->row;
			last = copy->row;
			if (loader->item_rows.count < most_rows)
				lsh_int_array_add(&loader->item_rows, last);
		}
		write_item(loader, &first);
		CHECK_FOR_INTERRUPTS();
	}
	lsh_sorter_reset(loader->copies);
	if (is_target(loader))
		loader->task.targets.end = rows->items->bytes;
}

/* Writes a task for each block of the group, and starts the next group. */
static void
finish_group(Loader *loader)
{
	LshTopkRows *rows = loader->rows;
	LshTopkTask *task = &loader->task;
	const LshIntArray *starts = &loader->block_starts;
	uint64 end = rows->items->bytes;

	for (Size block = 0; block < starts->count && task->k > 0; block++)
	{
		task->queries.start = starts->items[block];
		task->queries.end = block + 1 < starts->count ? starts->items[block + 1] : end;
		memcpy(lsh_store_append(rows->tasks, sizeof(*task)), task, sizeof(*task));
	}
	rows->work += (double) loader->queries * (double) (task->targets.end - task->targets.start);
	rows->pairs += (double) loader->queries * (double) loader->targets;
	*task = (LshTopkTask){.targets = {end, end}};
	loader->block_starts.count = 0;
	loader->queries = loader->targets = loader->target_rows = 0;
}

/* Keeps a row's id, and passes the row to the second sort. */
static void
add_row(Loader *loader, int64 number, const Datum *columns, StringInfo packed)
{
	LshTopkRows *rows = loader->rows;
	Row row = {.id = columns[SORT_ID], .next_copy = LSH_NO_ROW};
	Copy copy = {.fingerprint = {DatumGetUInt64(columns[SORT_FINGERPRINT_LOW]),
								 DatumGetUInt64(columns[SORT_FINGERPRINT_HIGH])},
				 .row = number,
				 .offset = DatumGetUInt64(columns[SORT_OFFSET]),
				 .bytes = DatumGetUInt64(columns[SORT_BYTES])};

	if (!rows->source->id.by_value)
	{
		resetStringInfo(packed);
		lsh_column_pack(&rows->source->id, row.id, packed);
		row.id = UInt64GetDatum(rows->ids->bytes);
		row.id_bytes = packed->len;
		memcpy(lsh_store_append(rows->ids, packed->len), packed->data, packed->len);
	}
	*(Row *) lsh_paged_write(rows->rows, number) = row;
	*(Copy *) lsh_sorter_add(loader->copies, copy.fingerprint.low) = copy;
	if (is_target(loader))
	{
		loader->target_rows++;
		loader->task.k = Min(loader->target_rows, rows->options.k);
	}
}

static void
number_rows(Loader *loader)
{
	LshTopkRows *rows = loader->rows;
	LshSourceColumn *column = &rows->source->group;
	const Datum *columns = loader->slot->tts_values;
	StringInfoData packed;
	Datum group = 0;

	initStringInfo(&packed);
	tuplesort_performsort(loader->sort);
	for (int64 row = 0; tuplesort_gettupleslot(loader->sort, true, false, loader->slot, NULL);
		 row++)
	{
		bool new_group;

		slot_getallattrs(loader->slot);
		new_group = rows->source->grouped &&
					(row == 0 || lsh_column_compare(column, group, columns[SORT_GROUP]) != 0);
		if (new_group || DatumGetInt64(columns[SORT_SIDE]) != loader->side)
			finish_side(loader);
		if (new_group)
		{
			finish_group(loader);
			if (row > 0 && !column->by_value)
				pfree(DatumGetPointer(group));
			group = datumCopy(columns[SORT_GROUP], column->by_value, column->length);
		}
		loader->side = (Side) DatumGetInt64(columns[SORT_SIDE]);
		add_row(loader, row, columns, &packed);
		lsh_progress_tick(&loader->progress, "rows sorted", row, rows->count);
	}
	finish_side(loader);
	finish_group(loader);
}

static void
read_sources(Loader *loader, LshSource *against)
{
	LshTopkRows *rows = loader->rows;
	MemoryContext counting = NULL;

	if (rows->options.weigh)
	{
		counting = AllocSetContextCreate(CurrentMemoryContext, "lsh idf", ALLOCSET_DEFAULT_SIZES);
		loader->token_counts = lsh_token_counts_create(counting);
	}
	loader->side = SIDE_SOURCE;
	lsh_source_run(rows->source, store_row, loader);
	loader->side = SIDE_AGAINST;
	if (against != NULL)
		lsh_source_run(against, store_row, loader);
	lsh_store_seal(loader->values);
	if (counting != NULL)
	{
		loader->idf = lsh_idf_vector(loader->token_counts);
		rows->options.shape = lsh_value_shape(loader->idf);
		MemoryContextDelete(counting);
	}
}

LshTopkRows *
lsh_topk_read(const LshTopkOptions *options, LshSource *source, LshSource *against)
{
	LshTopkRows *rows = palloc(sizeof(LshTopkRows));
	Size small = lsh_topk_quota(options, LSH_TOPK_SMALL);
	Loader loader = {.rows = rows, .self_join = against == NULL, .progress = lsh_progress_start()};

	*rows = (LshTopkRows){.options = *options,
						  .source = source,
						  .items = lsh_store_create(lsh_topk_quota(options, LSH_TOPK_ITEMS), NULL),
						  .tasks = lsh_store_create(small, NULL),
						  .ids = lsh_store_create(small, NULL)};
	lsh_check_recall(options->recall);
	if (against != NULL)
		lsh_source_check_match(source, against);
	if (source->kind != 0)
		resolve_measure(&rows->options, source->kind);

	loader.values = lsh_store_create(lsh_topk_quota(options, LSH_TOPK_VALUES), NULL);
	begin_sort(&loader);
	read_sources(&loader, against);

	rows->rows = lsh_paged_create(rows->count, sizeof(Row), lsh_topk_quota(options, LSH_TOPK_ROWS));
	loader.value_reader = lsh_store_reader_open(loader.values, LSH_NEAR_BYTES);
	loader.copies = lsh_sorter_create(sizeof(Copy), lsh_topk_quota(options, LSH_TOPK_ROWS), NULL);
	number_rows(&loader);

	lsh_store_seal(rows->ids);
	for (int i = 0; i < 2; i++)
		rows->id_readers[i] = lsh_store_reader_open(rows->ids, LSH_NEAR_BYTES);
	lsh_sorter_free(loader.copies);
	lsh_store_reader_close(&loader.value_reader);
	lsh_store_free(loader.values);
	ExecDropSingleTupleTableSlot(loader.slot);
	tuplesort_end(loader.sort);
	return rows;
}

int64
lsh_topk_next_copy(LshTopkRows *rows, int64 row)
{
	return ((const Row *) lsh_paged_read(rows->rows, row))->next_copy;
}

void
lsh_topk_ids(LshTopkRows *rows, int64 a, int64 b, Datum ids[2])
{
	for (int i = 0; i < 2; i++)
	{
		const Row *row = lsh_paged_read(rows->rows, i == 0 ? a : b);

		ids[i] = row->id;
		if (!rows->source->id.by_value)
			ids[i] = PointerGetDatum(
				lsh_store_read(&rows->id_readers[i], DatumGetUInt64(row->id), row->id_bytes));
	}
}

void
lsh_topk_rows_free(LshTopkRows *rows)
{
	for (int i = 0; i < 2; i++)
		lsh_store_reader_close(&rows->id_readers[i]);
	lsh_store_free(rows->ids);
	lsh_paged_free(rows->rows);
	list_free_deep(rows->sample);
	pfree(rows);
}
