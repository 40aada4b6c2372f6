/*
 * lsh_cluster_pairs and lsh_cluster_pairs_as. The ends of all pairs are sorted by id, which numbers
 * the ids, and then by pair, which brings the two numbers of each pair together.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "funcapi.h"
#include "utils/guc.h"
#include "utils/tuplesort.h"

#include "join/sql/linkage.h"
#include "join/sql/source.h"
#include "util/progress.h"
#include "util/spill/paged_array.h"
#include "util/spill/record_sort.h"
#include "util/spill/store.h"

/* No more than this many structures are in use at once. */
#define MEMORY_DIVISOR 4

PG_FUNCTION_INFO_V1(lsh_cluster_pairs);

/* One end of a pair. */
typedef struct End
{
	uint64 pair;
	uint64 row;
} End;

typedef struct Place
{
	uint64 offset;
	uint64 bytes;
} Place;

typedef struct Clusterer
{
	LshPairSource source;
	Size memory; /* for each structure */
	LshProgress progress;
	int64 pairs;
	Tuplesortstate *by_id; /* of (id, pair) */
	TupleTableSlot *slot;
	LshSorter *by_pair;
	int64 rows;
	LshStore *ids;
	LshPagedArray *places; /* of each row's id */
} Clusterer;

static void
begin_sort(Clusterer *clusterer)
{
	LshSourceColumn *id = &clusterer->source.id;
	TupleDesc columns = CreateTemplateTupleDesc(2);

	TupleDescInitEntry(columns, 1, NULL, id->type, -1, 0);
	TupleDescInitEntry(columns, 2, NULL, INT8OID, -1, 0);
	clusterer->slot = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	clusterer->by_id = tuplesort_begin_heap(
		columns, 1, (AttrNumber[]){1}, &id->less, &id->collation, (bool[]){false},
		(int) Min(clusterer->memory / 1024, MAX_KILOBYTES), NULL, TUPLESORT_NONE);
}

static void
add_pair(TupleTableSlot *pair, void *argument)
{
	Clusterer *clusterer = argument;

	for (int column = 0; column < 2; column++)
	{
		TupleTableSlot *slot = ExecClearTuple(clusterer->slot);

		slot->tts_values[0] = lsh_pair_source_id(&clusterer->source, pair, column);
		slot->tts_values[1] = Int64GetDatum(clusterer->pairs);
		slot->tts_isnull[0] = slot->tts_isnull[1] = false;
		tuplesort_puttupleslot(clusterer->by_id, ExecStoreVirtualTuple(slot));
	}
	lsh_progress_tick(&clusterer->progress, "pairs read", ++clusterer->pairs, 0);
}

static void
number_ids(Clusterer *clusterer)
{
	LshSourceColumn *column = &clusterer->source.id;
	TupleTableSlot *slot = clusterer->slot;
	StringInfoData packed;

	initStringInfo(&packed);
	tuplesort_performsort(clusterer->by_id);
	while (tuplesort_gettupleslot(clusterer->by_id, true, false, slot, NULL))
	{
		const char *previous = packed.data;
		End *end;

		lsh_progress_tick(&clusterer->progress, "ids numbered", clusterer->rows, 0);
		slot_getallattrs(slot);
		if (clusterer->rows == 0 || lsh_column_compare(column, lsh_column_unpack(column, &previous),
													   slot->tts_values[0]) != 0)
		{
			resetStringInfo(&packed);
			lsh_column_pack(column, slot->tts_values[0], &packed);
			*(Place *) lsh_paged_write(clusterer->places, clusterer->rows++) =
				(Place){clusterer->ids->bytes, packed.len};
			memcpy(lsh_store_append(clusterer->ids, packed.len), packed.data, packed.len);
		}
		end = lsh_sorter_add(clusterer->by_pair, DatumGetInt64(slot->tts_values[1]));
		end->row = clusterer->rows - 1;
	}
	lsh_store_seal(clusterer->ids);
	ExecDropSingleTupleTableSlot(slot);
	tuplesort_end(clusterer->by_id);
}

static LshLinkage *
link_pairs(Clusterer *clusterer, LshJoinGoal rule)
{
	LshLinkage *linkage = lsh_linkage_create(rule, clusterer->rows, clusterer->memory);

	for (int64 pair = 0; pair < clusterer->pairs; pair++)
	{
		uint32 a = ((const End *) lsh_sorter_next(clusterer->by_pair))->row;
		uint32 b = ((const End *) lsh_sorter_next(clusterer->by_pair))->row;

		lsh_progress_tick(&clusterer->progress, "pairs linked", pair, clusterer->pairs);
		lsh_linkage_add_match(linkage, a, b);
	}
	lsh_sorter_free(clusterer->by_pair);
	lsh_linkage_finish(linkage);
	return linkage;
}

static Datum
read_id(Clusterer *clusterer, LshStoreReader *reader, int64 row)
{
	const Place *place = lsh_paged_read(clusterer->places, row);
	const char *packed = lsh_store_read(reader, place->offset, place->bytes);

	return lsh_column_unpack(&clusterer->source.id, &packed);
}

static void
return_rows(Clusterer *clusterer, LshLinkage *linkage, const ReturnSetInfo *result)
{
	LshStoreReader rows = lsh_store_reader_open(clusterer->ids, lsh_io_bytes(clusterer->memory));
	LshStoreReader representatives = lsh_store_reader_open(clusterer->ids, LSH_NEAR_BYTES);

	for (int64 row = 0; row < clusterer->rows; row++)
	{
		Datum id = read_id(clusterer, &rows, row);
		uint32 cluster = lsh_linkage_representative(linkage, row);
		Datum values[] = {id, cluster == row ? id : read_id(clusterer, &representatives, cluster)};

		lsh_progress_tick(&clusterer->progress, "rows put in clusters", row, clusterer->rows);
		tuplestore_putvalues(result->setResult, result->setDesc, values, (bool[2]){false});
	}
	lsh_store_reader_close(&rows);
	lsh_store_reader_close(&representatives);
}

/* The _as form has one more argument before `source` and `linkage`. */
Datum
lsh_cluster_pairs(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	const NullableDatum *args = fcinfo->args + PG_NARGS() - 2;
	LshJoinGoal rule =
		args[1].isnull ? LSH_GOAL_CONNECTED : lsh_parse_linkage(DatumGetTextPP(args[1].value));
	Clusterer clusterer = {.memory = Max(get_hash_memory_limit() / MEMORY_DIVISOR, 65536),
						   .progress = lsh_progress_start()};
	LshLinkage *linkage;

	if (args[0].isnull)
		ereport(ERROR,
				(errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("source must not be NULL")));
	InitMaterializedSRF(fcinfo, 0);
	lsh_pair_source_open(&clusterer.source, DatumGetTextPP(args[0].value),
						 TupleDescAttr(result->setDesc, 0)->atttypid);
	begin_sort(&clusterer);
	lsh_query_run(&clusterer.source.query, add_pair, &clusterer);

	clusterer.by_pair = lsh_sorter_create(sizeof(End), clusterer.memory, NULL);
	clusterer.ids = lsh_store_create(clusterer.memory, NULL);
	clusterer.places = lsh_paged_create(2 * clusterer.pairs, sizeof(Place), clusterer.memory);
	number_ids(&clusterer);
	linkage = link_pairs(&clusterer, rule);
	return_rows(&clusterer, linkage, result);
	lsh_linkage_free(linkage);
	lsh_paged_free(clusterer.places);
	lsh_store_free(clusterer.ids);
	return (Datum) 0;
}
