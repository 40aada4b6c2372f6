/*
 * lsh_index_check(): first the structure, then that each row of the table is indexed once, and as
 * it would be now. Both sides are sorted as heap pointers with a fingerprint, and then compared.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/tuplesort.h"

#include "index/search/search.h"
#include "index/sql/inspect.h"
#include "index/storage/form.h"
#include "index/storage/segment.h"
#include "index/versions.h"
#include "sketch/hash/mix.h"

#define FINGERPRINT_BITS 16

/* The fingerprint of an uncoded row, which stands for any value. */
#define ANY_ROW 0

typedef struct Check
{
	LshInspection target;
	LshRowLayout layout;
	MemoryContext scratch;
	BlockNumber heap_blocks;
	Tuplesortstate *indexed;
	Tuplesortstate *visible;
} Check;

static Tuplesortstate *
begin_sort(void)
{
	return tuplesort_begin_datum(INT8OID, Int8LessOperator, InvalidOid, false,
								 maintenance_work_mem / 2, NULL, TUPLESORT_NONE);
}

/* A short hash of one key. A row's are summed, so that the tables can be read one by one. */
static uint16
key_print(int table, uint32 key)
{
	return (uint16) lsh_mix64((uint64) table << 32 | key);
}

/* Adds a row's heap pointer and fingerprint to a sort. `keys` is the sum of its key_print()s. */
static void
put_row(Tuplesortstate *sort, const LshRowLayout *layout, const ItemPointerData *tid, int class,
		uint16 keys, const uint8 *head, const uint8 *tail, const uint8 *bitmap)
{
	LshTier tier = lsh_class_tier(layout, class);
	uint64 hash = lsh_mix64((uint64) class << 16 | keys);

	if (tier != LSH_TIER_BARE)
	{
		hash = hash_bytes_extended(head, layout->head_bytes[tier], hash);
		hash = hash_bytes_extended(tail, layout->tail_bytes[tier], hash);
	}
	if (bitmap != NULL)
		hash = hash_bytes_extended(bitmap, lsh_class_bitmap_bytes(layout, class), hash);
	hash = class == LSH_CLASS_UNCODED ? ANY_ROW : 1 + hash % PG_UINT16_MAX;
	tuplesort_putdatum(sort, UInt64GetDatum(lsh_tid_number(tid) << FINGERPRINT_BITS | hash), false);
}

static void
put_whole_row(Tuplesortstate *sort, const LshRowLayout *layout, const LshRow *row)
{
	LshTier tier = lsh_class_tier(layout, row->class);
	const uint8 *code = lsh_row_code(layout, row);
	uint16 keys = 0;

	for (int table = 0; table < layout->tables[tier]; table++)
		keys += key_print(table, row->keys[table]);
	put_row(sort, layout, &row->tid, row->class, keys, code, code + layout->head_bytes[tier],
			lsh_class_bitmap_bytes(layout, row->class) > 0 ? lsh_row_bitmap(layout, row) : NULL);
}

/* The checks of the directory that lsh_meta_lock() leaves out as too slow. */
static void
check_directory(Relation index, const LshMeta *meta)
{
	BlockNumber length = RelationGetNumberOfBlocks(index);
	const LshExtent *end = meta->extents + meta->count;

	if (lsh_count_extents(meta, LSH_EXTENT_OPEN) > 1)
		lsh_corrupt(index, LSH_META_BLOCK, "More than one pending list is open.");
	for (const LshExtent *extent = meta->extents; extent < end; extent++)
	{
		uint32 written = lsh_is_segment(extent) || extent->state == LSH_EXTENT_MODEL
							 ? extent->pages
							 : extent->used_pages;

		if (written > 0 && (uint64) extent->start + written > length)
			lsh_corrupt(index, Max(length, extent->start), "The file ends before this block.");
		for (const LshExtent *other = meta->extents; other < extent; other++)
			if (other->id == extent->id)
				lsh_corrupt(index, LSH_META_BLOCK, "Two extents have one id.");
	}
}

/* Every table holds each row of its tiers once, in order. Sums each row's key_print()s in `keys`.
 */
static void
check_tables(const LshSegment *segment, LshCursor *directory, LshCursor *entries, uint16 *keys)
{
	const LshGeometry *geometry = &segment->geometry;
	Size bitmap_bytes = geometry->rows / BITS_PER_BYTE + 1;
	uint8 *listed = palloc(bitmap_bytes);

	for (int table = 0; table < segment->reader->layout.scheme.l; table++)
	{
		LshTableScan scan = lsh_table_scan(directory, geometry, table, 0, LSH_MAX_KEY);
		uint64 least = 0;
		uint64 read[LSH_PAGE_WORDS];
		int count;

		if (scan.position != 0 || scan.end != geometry->tables.rows)
			lsh_cursor_corrupt(directory, "A table does not have one entry for each row.");
		memset(listed, 0, bitmap_bytes);
		while ((count = lsh_table_read(&scan, directory, entries, read, lengthof(read))) > 0)
			for (int i = 0; i < count; i++)
			{
				uint32 ordinal = (uint32) read[i];

				if (read[i] < least)
					lsh_cursor_corrupt(entries, "A table is out of order.");
				if (listed[ordinal / BITS_PER_BYTE] >> (ordinal % BITS_PER_BYTE) & 1)
					lsh_cursor_corrupt(entries, "A table holds a row twice.");
				listed[ordinal / BITS_PER_BYTE] |= 1 << (ordinal % BITS_PER_BYTE);
				keys[ordinal] += key_print(table, lsh_entry_key(read[i]));
				least = read[i] + 1;
			}
	}
}

static void
check_segment(Check *check, LshIndexReader *reader, const LshExtent *extent)
{
	LshCursor first = lsh_copying_cursor(reader, extent);
	LshCursor second = lsh_copying_cursor(reader, extent);
	LshCursor third = lsh_copying_cursor(reader, extent);
	LshSegment segment;
	uint16 *keys;
	uint32 dead = 0;

	lsh_cursor_move(&first, extent->pages - 1);
	lsh_segment_open(&segment, reader, extent);
	keys = palloc0(segment.geometry.rows * sizeof(uint16));
	check_tables(&segment, &first, &second, keys);
	for (const LshRun *run = segment.header.runs; run->class < LSH_CLASSES; run++)
	{
		LshTier tier = lsh_class_tier(&reader->layout, (int) run->class);
		const LshColumn *bitmaps =
			lsh_class_bitmap_bytes(&reader->layout, (int) run->class) > 0
				? lsh_bitmap_column(&reader->layout, &segment.geometry, (int) run->class)
				: NULL;

		for (uint32 ordinal = run->first; ordinal < run[1].first; ordinal++)
		{
			const uint8 *tail = lsh_column_record(&first, &segment.geometry.tails[tier], ordinal);
			const uint8 *head =
				tier == LSH_TIER_BARE
					? NULL
					: lsh_column_record(&second, &segment.geometry.heads[tier], ordinal);
			const uint8 *bitmap =
				bitmaps != NULL ? lsh_column_record(&third, bitmaps, ordinal) : NULL;

			if (lsh_tail_is_dead(tail))
				dead++;
			else
			{
				lsh_check_tid(&first, (const ItemPointerData *) tail, check->target.heap,
							  &check->heap_blocks);
				put_row(check->indexed, &reader->layout, (const ItemPointerData *) tail,
						(int) run->class, keys[ordinal], head, tail + sizeof(ItemPointerData),
						bitmap);
			}
		}
	}
	if (dead < extent->dead)
		lsh_corrupt(reader->index, LSH_META_BLOCK, "The directory counts live rows as dead.");
}

static void
check_pending_list(Check *check, LshIndexReader *reader, const LshExtent *extent)
{
	LshCursor cursor = lsh_copying_cursor(reader, extent);
	LshPendingScan scan = {.cursor = &cursor};
	const LshRow *row;

	while ((row = lsh_pending_next(&scan)) != NULL)
	{
		lsh_check_tid(&cursor, &row->tid, check->target.heap, &check->heap_blocks);
		put_whole_row(check->indexed, &reader->layout, row);
	}
}

/* A connection reads a model once, so its copy says nothing of the pages as they are now. */
static void
check_model(LshIndexReader *reader, const LshExtent *extent)
{
	LshCursor cursor = lsh_copying_cursor(reader, extent);
	const LshModel *model = reader->layout.model;
	uint32 bytes = 0;

	for (uint32 page = 0; page < extent->pages; page++)
	{
		lsh_cursor_move(&cursor, page);
		if (cursor.used != Min(model->bytes - bytes, LSH_PAGE_BYTES) ||
			memcmp(cursor.data, model->data + bytes, cursor.used) != 0)
			lsh_cursor_corrupt(&cursor, "The model is not what the build wrote.");
		bytes += cursor.used;
	}
}

static void
check_structure(LshIndexReader *reader, const LshMeta *meta, void *argument)
{
	Check *check = argument;

	MemoryContextSwitchTo(MemoryContextGetParent(check->scratch));
	if (check->indexed != NULL)
		tuplesort_end(check->indexed);
	check->indexed = begin_sort();
	check->layout = reader->layout;
	check_directory(reader->index, meta);
	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
	{
		MemoryContext caller = MemoryContextSwitchTo(check->scratch);

		if (lsh_is_pending_list(extent))
			check_pending_list(check, reader, extent);
		else if (lsh_is_segment(extent))
			check_segment(check, reader, extent);
		else if (extent->state == LSH_EXTENT_MODEL)
			check_model(reader, extent);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(check->scratch);
	}
}

static void
put_table_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool live, void *state)
{
	Check *check = state;
	LshRows rows =
		lsh_form_rows(index, &check->layout, values[0], nulls[0], false, tid, check->scratch);
	const LshRow *row;

	while ((row = lsh_next_row(&check->layout, &rows)) != NULL)
		put_whole_row(check->visible, &check->layout, row);
	MemoryContextReset(check->scratch);
}

/* A sort, read one heap pointer at a time. A very long set has several rows with one pointer. */
typedef struct Sorted
{
	Tuplesortstate *sort;
	int64 ahead; /* the first row of the next pointer, or -1 after the last */
	int64 tid;
	int rows;
	uint64 prints; /* the sum of their fingerprints */
} Sorted;

static void
read_ahead(Sorted *sorted)
{
	Datum datum = 0;
	bool is_null;

	CHECK_FOR_INTERRUPTS();
	sorted->ahead =
		lsh_tuplesort_copy_datum(sorted->sort, &datum, &is_null) ? DatumGetInt64(datum) : -1;
}

static Sorted
begin_sorted(Tuplesortstate *sort)
{
	Sorted sorted = {.sort = sort, .tid = -1};

	tuplesort_performsort(sort);
	read_ahead(&sorted);
	return sorted;
}

static bool
next_pointer(Sorted *sorted)
{
	if (sorted->ahead < 0)
		return false;
	sorted->tid = sorted->ahead >> FINGERPRINT_BITS;
	sorted->rows = 0;
	sorted->prints = 0;
	for (; sorted->ahead >= 0 && sorted->ahead >> FINGERPRINT_BITS == sorted->tid;
		 read_ahead(sorted))
	{
		sorted->rows++;
		sorted->prints += (uint16) sorted->ahead;
	}
	return true;
}

static void
report_row(const Check *check, int64 number, const char *problem)
{
	ItemPointerData tid = lsh_number_tid(number);

	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" %s the row at block %u, offset %u of table \"%s\"",
					RelationGetRelationName(check->target.index), problem,
					ItemPointerGetBlockNumber(&tid), ItemPointerGetOffsetNumber(&tid),
					RelationGetRelationName(check->target.heap)),
			 errhint("REINDEX it. If it is on an expression, make sure that is immutable.")));
}

static void
compare_rows(const Check *check)
{
	Sorted indexed = begin_sorted(check->indexed);
	Sorted visible = begin_sorted(check->visible);

	while (next_pointer(&visible))
	{
		while (indexed.tid < visible.tid)
			if (!next_pointer(&indexed))
				break;
		if (indexed.tid != visible.tid)
			report_row(check, visible.tid, "lacks");
		if (indexed.rows > visible.rows)
			report_row(check, visible.tid, "repeats");
		if (indexed.prints != visible.prints && indexed.prints != ANY_ROW)
			report_row(check, visible.tid, "has other hashes for");
	}
}

/* The snapshot comes first, so every row that it sees was indexed before the index is read. */
static void
check_index(LshInspection target)
{
	Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
	Check check = {.target = target};
	IndexInfo *info = BuildIndexInfo(target.index);

	if (IsolationUsesXactSnapshot() && target.index->rd_index->indcheckxmin &&
		!TransactionIdPrecedes(HeapTupleHeaderGetXmin(target.index->rd_indextuple->t_data),
							   snapshot->xmin))
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("index \"%s\" is newer than the transaction's snapshot",
							   RelationGetRelationName(target.index)),
						errhint("Check it in a new transaction.")));
	check.scratch =
		AllocSetContextCreate(CurrentMemoryContext, "lsh check", ALLOCSET_DEFAULT_SIZES);
	lsh_read_index(target.index, snapshot, check_structure, &check);

	check.visible = begin_sort();
	info->ii_Concurrent = true; /* which makes the scan take an ordinary snapshot */
	table_index_build_scan(target.heap, target.index, info, true, false, put_table_row, &check,
						   table_beginscan_strat(target.heap, snapshot, 0, NULL, true, true));
	compare_rows(&check);

	tuplesort_end(check.indexed);
	tuplesort_end(check.visible);
	MemoryContextDelete(check.scratch);
	UnregisterSnapshot(snapshot);
}

/*
 * The index's expression and predicate are the table owner's code. A caller who could become the
 * owner, such as a superuser, does so, and lends that code no rights. Anybody else stays who they
 * are, as when they search the index: no search path would make the owner's rights safe to lend,
 * since temporary objects and functions compiled earlier in the session also decide what runs.
 */
static void
check_restricted(LshInspection target)
{
	int settings = NewGUCNestLevel();
	Oid owner = target.heap->rd_rel->relowner;
	Oid user;
	int security;

	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(lsh_can_become(user, owner) ? owner : user,
						   security | SECURITY_RESTRICTED_OPERATION);
	lsh_restrict_search_path();
	check_index(target);
	AtEOXact_GUC(false, settings);
	SetUserIdAndSecContext(user, security);
}

static void
check_tree(Oid index)
{
	LshInspection target = lsh_inspect_begin(index);
	ListCell *cell;

	check_stack_depth();
	if (target.index->rd_rel->relkind != RELKIND_PARTITIONED_INDEX)
		check_restricted(target);
	else
		foreach (cell, find_inheritance_children(index, NoLock))
			check_tree(lfirst_oid(cell));
	lsh_inspect_end(&target);
}

PG_FUNCTION_INFO_V1(lsh_index_check);
Datum
lsh_index_check(PG_FUNCTION_ARGS)
{
	check_tree(PG_GETARG_OID(0));
	PG_RETURN_VOID();
}
