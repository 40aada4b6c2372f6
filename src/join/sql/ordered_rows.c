/* Rows are stored as they come. Only their sort keys and places are sorted. */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/tuplesort.h"

#include "join/sql/ordered_rows.h"
#include "util/progress.h"

/* The columns of the sort, from its first key. One that does not apply is NULL. */
enum
{
	SORT_GROUP,
	SORT_ID,
	SORT_OFFSET,
	SORT_BYTES,
	SORT_COLUMNS
};

/* Where a row is stored: its packed id, then its value if it has one. */
typedef struct Place
{
	uint64 offset;
	uint64 bytes;
	uint64 group;
} Place;

typedef struct Loader
{
	LshOrderedRows *ordered;
	Tuplesortstate *sort;
	TupleTableSlot *slot;
	StringInfoData id;
	LshProgress progress;
} Loader;

static void
begin_sort(Loader *loader, Size memory)
{
	const LshSource *source = loader->ordered->source;
	const LshSourceColumn number = {.type = INT8OID, .less = Int8LessOperator};
	const LshSourceColumn *columns[SORT_COLUMNS] = {source->grouped ? &source->group : &number,
													&source->id, &number, &number};
	TupleDesc description = CreateTemplateTupleDesc(SORT_COLUMNS);
	AttrNumber keys[SORT_COLUMNS];
	Oid operators[SORT_COLUMNS];
	Oid collations[SORT_COLUMNS];
	bool nulls_first[SORT_COLUMNS] = {0};

	for (int i = 0; i < SORT_COLUMNS; i++)
	{
		keys[i] = (AttrNumber) (i + 1);
		operators[i] = columns[i]->less;
		collations[i] = columns[i]->collation;
		TupleDescInitEntry(description, keys[i], NULL, columns[i]->type, -1, 0);
	}
	loader->slot = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
	loader->sort = tuplesort_begin_heap(description, SORT_COLUMNS, keys, operators, collations,
										nulls_first, (int) (memory / 1024), NULL, TUPLESORT_NONE);
}

static void
store_row(const LshSourceRow *row, void *argument)
{
	Loader *loader = argument;
	LshOrderedRows *ordered = loader->ordered;
	TupleTableSlot *slot = ExecClearTuple(loader->slot);
	uint64 offset = ordered->rows->bytes;
	Size value_bytes = row->value != NULL ? VARSIZE(row->value) : 0;
	Size bytes;
	char *stored;

	resetStringInfo(&loader->id);
	lsh_column_pack(&ordered->source->id, row->id, &loader->id);
	bytes = loader->id.len + TYPEALIGN(8, value_bytes);
	stored = memset(lsh_store_append(ordered->rows, bytes), 0, bytes);
	memcpy(stored, loader->id.data, loader->id.len);
	if (row->value != NULL)
		memcpy(stored + loader->id.len, row->value, value_bytes);

	slot->tts_values[SORT_GROUP] = row->group;
	slot->tts_isnull[SORT_GROUP] = !ordered->source->grouped || row->value == NULL;
	slot->tts_values[SORT_ID] = row->id;
	slot->tts_isnull[SORT_ID] = ordered->source->ordered;
	slot->tts_values[SORT_OFFSET] = UInt64GetDatum(offset);
	slot->tts_values[SORT_BYTES] = UInt64GetDatum(bytes);
	slot->tts_isnull[SORT_OFFSET] = slot->tts_isnull[SORT_BYTES] = false;
	tuplesort_puttupleslot(loader->sort, ExecStoreVirtualTuple(slot));
	lsh_progress_tick(&loader->progress, "rows read", ++ordered->count, 0);
}

static void
number_rows(Loader *loader)
{
	LshOrderedRows *ordered = loader->ordered;
	LshSourceColumn *column = &ordered->source->group;
	TupleTableSlot *slot = loader->slot;
	uint64 groups = 0;
	Datum group = 0;

	tuplesort_performsort(loader->sort);
	for (int64 row = 0; tuplesort_gettupleslot(loader->sort, true, false, slot, NULL); row++)
	{
		CHECK_FOR_INTERRUPTS();
		slot_getallattrs(slot);
		if (!slot->tts_isnull[SORT_GROUP] &&
			(groups == 0 || lsh_column_compare(column, group, slot->tts_values[SORT_GROUP]) != 0))
		{
			if (groups > 0 && !column->by_value)
				pfree(DatumGetPointer(group));
			group = datumCopy(slot->tts_values[SORT_GROUP], column->by_value, column->length);
			groups++;
		}
		*(Place *) lsh_paged_write(ordered->places, row) =
			(Place){DatumGetUInt64(slot->tts_values[SORT_OFFSET]),
					DatumGetUInt64(slot->tts_values[SORT_BYTES]), groups};
	}
}

LshOrderedRows *
lsh_ordered_rows_create(LshSource *source, Size memory)
{
	LshOrderedRows *ordered = palloc0(sizeof(LshOrderedRows));
	Loader loader = {.ordered = ordered, .progress = lsh_progress_start()};

	ordered->source = source;
	ordered->rows = lsh_store_create(memory / 2, NULL);
	initStringInfo(&loader.id);
	begin_sort(&loader, memory);
	lsh_source_run(source, store_row, &loader);
	lsh_store_seal(ordered->rows);
	ordered->places = lsh_paged_create(ordered->count, sizeof(Place), memory / 2);
	number_rows(&loader);
	ExecDropSingleTupleTableSlot(loader.slot);
	tuplesort_end(loader.sort);
	return ordered;
}

LshStoreReader
lsh_ordered_rows_reader(const LshOrderedRows *ordered)
{
	return lsh_store_reader_open(ordered->rows, lsh_io_bytes(ordered->rows->memory));
}

LshOrderedRow
lsh_ordered_rows_get(const LshOrderedRows *ordered, LshStoreReader *reader, int64 number)
{
	const Place *place = lsh_paged_read(ordered->places, number);
	const char *position = lsh_store_read(reader, place->offset, place->bytes);
	const char *end = position + place->bytes;
	LshOrderedRow row = {.group = place->group};

	row.id = lsh_column_unpack(&ordered->source->id, &position);
	if (position < end)
		row.value = (const LshValue *) position;
	return row;
}

void
lsh_ordered_rows_free(LshOrderedRows *ordered)
{
	lsh_paged_free(ordered->places);
	lsh_store_free(ordered->rows);
	pfree(ordered);
}
