/*
 * Searching an index whose dense vectors have the codes of sketch/dense/.
 *
 * The threshold is a radius around the query. A row is reported if its cell, its head and its tail
 * all allow it to lie within that. With a horizon the radius shrinks as near rows are found. So the
 * nearest centres go first, and a row that is unlikely to shrink it waits for its tail to be read
 * until its segment has been scanned, by when it is usually outside.
 *
 * Where the radius is small, sign bitmaps are read before heads, being a quarter of their size.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "family/simhash.h"
#include "index/search/lookup.h"
#include "index/search/vectors.h"
#include "index/storage/vector_tier.h"
#include "sketch/dense/query.h"
#include "sketch/packed.h"
#include "util/heap.h"

/* Rows whose pages are fetched together. */
#define BATCH 32

/* How many rows ahead a tail is prefetched, and how much of it. */
#define TAILS_AHEAD 6
#define PREFETCHED_TAIL_BYTES 512

#define MOST_WAITING 16384

/* At a limit over this, one in 40 of the rows at a right angle to the query would pass a bitmap. */
#define USEFUL_BITMAP_LIMIT 52

/* Reading one head out of order takes as long as scanning this many. */
#define SCATTERED_HEAD_COST 12

/* Preparing to read heads takes as long as reading this many tails. */
#define FEW_TAILS 16

/*
 * What a scan is taken to cost for a row, on the scale of lookup.h. It is twice the bitmap's cost,
 * since a directory overstates the buckets of vectors, whose keys are unevenly spread.
 */
#define ROW_SCAN_COST (2 * LSH_SCAN_BYTE_COST * LSH_DENSE_BITMAP_BYTES)

/* Tables that give a greater share of the rows by chance are slower than a scan of bitmaps. */
#define MOST_BY_CHANCE 0.005

#define PAGE_BITMAPS (LSH_PAGE_BYTES / LSH_DENSE_BITMAP_BYTES)

StaticAssertDecl(LSH_PAGE_BYTES / LSH_DENSE_MIN_HEAD_BYTES <= LSH_DENSE_MAX_HEADS,
				 "a page has too many heads for one scan");

/* A row of a segment that may be within the radius. */
typedef struct Candidate
{
	uint32 ordinal;
	int cell;
	LshDenseEstimate by_head; /* zero if its head has not been read */
} Candidate;

/* Copies of the heads of rows that do not lie side by side. */
typedef struct Gathered
{
	int count;
	uint16 cells[BATCH];
	uint8 heads[BATCH * LSH_DENSE_MAX_HEAD_BYTES];
} Gathered;

typedef struct Searcher
{
	const LshSearch *search;
	LshIndexReader *reader;
	LshDenseQuery query;
	LshTablePlan plan;
	uint32 keys[LSH_MAX_TABLES]; /* if the plan has tables */
	bool tables_only;
	bool has_bitmap[LSH_DENSE_MAX_CENTRES];
	uint8 bitmaps[LSH_DENSE_MAX_CENTRES][LSH_DENSE_BITMAP_BYTES];
	int centres[LSH_DENSE_MAX_CENTRES]; /* in the order of their scans */

	double threshold; /* that `radius` was made for */
	double radius;    /* negative if no vector can match */
	LshHeap nearest;  /* with a horizon: the least of the rows' greatest distances, negated */

	LshSegment segment;
	Candidate *waiting;
	int waiting_count;
	Candidate scattered[BATCH]; /* whose heads are still to be read */
	int scattered_count;
	int64 scattered_rows; /* in all */

	BlockNumber heap_blocks; /* from the catalog, until a row lies beyond that */
	int64 candidates;
	int64 survivors;
} Searcher;

bool
lsh_vector_codes_serve(const LshRowLayout *layout, const LshCondition *query)
{
	LshShape shape;

	if (!lsh_has_dense_codes(layout) || query->value == NULL ||
		query->measure != LSH_MEASURE_COSINE || lsh_value_size(query->value) == 0)
		return false;
	shape = lsh_value_shape(query->value);
	return memcmp(&shape, &layout->scheme.shape, sizeof(LshShape)) == 0;
}

/* Follows the caller's threshold and the horizon, of which either may have risen. */
static void
update_radius(Searcher *searcher)
{
	const LshSearch *search = searcher->search;
	double threshold = search->filter->threshold;

	if (search->horizon != NULL)
		threshold = Max(threshold, search->horizon->floor);
	if (threshold == searcher->threshold)
		return;
	searcher->threshold = threshold;
	searcher->radius = threshold > 1 ? -1 : lsh_dense_radius(threshold);
}

/* Passes a row to the caller. `cursor` is on the page that holds `tid`. */
static void
report(Searcher *searcher, const LshCursor *cursor, const ItemPointerData *tid, double ceiling)
{
	const LshSearch *search = searcher->search;

	lsh_check_tid(cursor, tid, search->source->heap, &searcher->heap_blocks);
	searcher->survivors++;
	search->found(search->state, lsh_tid_number(tid), ceiling);
	update_radius(searcher);
}

static void
narrow_horizon(Searcher *searcher, double distance)
{
	LshHorizon *horizon = searcher->search->horizon;
	LshHeap *nearest = &searcher->nearest;
	LshHeapItem item = {.key = lsh_heap_key(-distance)};

	if (nearest->count < horizon->rows)
		lsh_heap_push(nearest, item);
	else if (item.key > nearest->items[0].key)
		lsh_heap_replace(nearest, 0, item);
	if (nearest->count == horizon->rows)
		horizon->floor = lsh_dense_cosine(-lsh_heap_number(nearest->items[0].key));
}

static void
test_tail(Searcher *searcher, const LshCursor *cursor, const ItemPointerData *tid, int cell,
		  const uint8 *tail)
{
	LshDenseEstimate estimate = lsh_dense_tail_estimate(&searcher->query, cell, tail);
	double ceiling = lsh_dense_cosine(lsh_dense_least(estimate));

	if (ceiling < searcher->threshold)
		return;
	if (searcher->search->horizon != NULL)
		narrow_horizon(searcher, lsh_dense_greatest(estimate));
	report(searcher, cursor, tid, ceiling);
}

/* The similarity of a row that has no code, or the most that it can be. */
static double
bare_ceiling(const Searcher *searcher, int class)
{
	if (class == LSH_CLASS_NULL)
		return lsh_null_rank(searcher->search->query);
	return class == LSH_CLASS_EMPTY ? 0 : 1;
}

/* The cell of a class that was read from the cursor's page. */
static int
cell_of(const Searcher *searcher, const LshCursor *cursor, uint32 class)
{
	int cell = (int) class - LSH_CLASS_SIZED;

	if (cell >= searcher->query.model.centre_count * LSH_DENSE_RINGS)
		lsh_cursor_corrupt(cursor, "A row belongs to no centre of the model.");
	return cell;
}

static bool
cell_is_near(Searcher *searcher, int cell)
{
	return searcher->radius >= 0 &&
		   lsh_dense_cell_floor(&searcher->query, cell) <= searcher->radius;
}

static void
gather(const Searcher *searcher, Gathered *gathered, int cell, const uint8 *head)
{
	Size bytes = searcher->query.geometry.head_bytes;

	memcpy(gathered->heads + gathered->count * bytes, head, bytes);
	gathered->cells[gathered->count++] = cell;
}

static bool
shares_a_bucket(const Searcher *searcher, const LshRow *row)
{
	for (int table = 0; table < searcher->plan.tables; table++)
		if (row->keys[table] == searcher->keys[table])
			return true;
	return false;
}

/* Tests the gathered rows of the pending page that the cursor is on. */
static void
test_pending_rows(Searcher *searcher, const LshCursor *cursor, const LshRow **rows,
				  Gathered *gathered)
{
	LshDenseHit hits[BATCH];
	int count = lsh_dense_scan_mixed(&searcher->query, gathered->cells, gathered->heads,
									 gathered->count, searcher->radius, hits);

	for (int i = 0; i < count; i++)
	{
		const LshRow *row = rows[hits[i].row];

		test_tail(searcher, cursor, &row->tid, gathered->cells[hits[i].row],
				  lsh_row_code(&searcher->reader->layout, row) +
					  searcher->query.geometry.head_bytes);
	}
	searcher->candidates += gathered->count;
	gathered->count = 0;
}

static void
search_pending_list(Searcher *searcher, const LshExtent *list)
{
	LshPendingScan scan = {.cursor = lsh_locking_cursor(searcher->reader, 0, list)};
	const LshRow *rows[BATCH];
	const LshRow *row;
	Gathered gathered;

	gathered.count = 0;
	while ((row = lsh_pending_next(&scan)) != NULL)
	{
		if (row->class < LSH_CLASS_SIZED)
		{
			double ceiling = bare_ceiling(searcher, row->class);

			if (!searcher->tables_only && ceiling >= searcher->threshold)
			{
				searcher->candidates++;
				report(searcher, scan.cursor, &row->tid, ceiling);
			}
		}
		else if (!searcher->tables_only || shares_a_bucket(searcher, row))
		{
			rows[gathered.count] = row;
			gather(searcher, &gathered, cell_of(searcher, scan.cursor, row->class),
				   lsh_row_code(&searcher->reader->layout, row));
		}
		if (gathered.count == BATCH || scan.offset >= scan.cursor->used)
			test_pending_rows(searcher, scan.cursor, rows, &gathered);
	}
}

static void
test_tails(Searcher *searcher, const Candidate *candidates, int count)
{
	const LshColumn *column = &searcher->segment.geometry.tails[LSH_TIER_LONG];
	LshCursor *tails = &searcher->reader->locking[1];
	int fetched = 0;

	for (int i = 0; i < count; i++)
	{
		const uint8 *record;

		for (; fetched < Min(i + TAILS_AHEAD, count); fetched++)
			lsh_column_prefetch(tails, column, candidates[fetched].ordinal,
								Min(column->record_bytes, PREFETCHED_TAIL_BYTES));
		if (!lsh_dense_allows(candidates[i].by_head, searcher->radius))
			continue;
		record = lsh_column_record(tails, column, candidates[i].ordinal);
		if (!lsh_tail_is_dead(record))
			test_tail(searcher, tails, (const ItemPointerData *) record, candidates[i].cell,
					  record + sizeof(ItemPointerData));
		lsh_index_reader_allow_cancel(searcher->reader);
	}
}

/* Drops the waiting rows that the radius has shrunk past, and tests the others. */
static void
test_waiting(Searcher *searcher)
{
	int count = 0;

	for (int i = 0; i < searcher->waiting_count; i++)
	{
		searcher->waiting[count] = searcher->waiting[i];
		count += lsh_dense_allows(searcher->waiting[i].by_head, searcher->radius);
	}
	searcher->waiting_count = 0;
	test_tails(searcher, searcher->waiting, count);
}

/* Takes rows whose heads have passed. It may release the pages. */
static void
test_or_defer(Searcher *searcher, Candidate *rows, int count)
{
	double likely = searcher->radius * searcher->radius;
	int now = 0;

	for (int i = 0; i < count; i++)
	{
		if (searcher->search->horizon == NULL || rows[i].by_head.squared < likely)
			rows[now++] = rows[i];
		else
			searcher->waiting[searcher->waiting_count++] = rows[i];
	}
	test_tails(searcher, rows, now);
	if (searcher->waiting_count > MOST_WAITING - LSH_DENSE_MAX_HEADS)
		test_waiting(searcher);
}

static void
test_scattered(Searcher *searcher)
{
	const LshColumn *column = &searcher->segment.geometry.heads[LSH_TIER_LONG];
	Candidate *rows = searcher->scattered;
	int count = searcher->scattered_count;

	searcher->scattered_count = 0;
	if (count > 0 && searcher->scattered_rows > FEW_TAILS)
	{
		LshDenseHit hits[BATCH];
		Gathered gathered;

		gathered.count = 0;
		for (int i = 0; i < count; i++)
			gather(searcher, &gathered, rows[i].cell,
				   lsh_column_record(&searcher->reader->locking[0], column, rows[i].ordinal));
		count = lsh_dense_scan_mixed(&searcher->query, gathered.cells, gathered.heads, count,
									 searcher->radius, hits);
		for (int i = 0; i < count; i++)
		{
			rows[i] = rows[hits[i].row];
			rows[i].by_head = hits[i].estimate;
		}
	}
	test_or_defer(searcher, rows, count);
	lsh_index_reader_allow_cancel(searcher->reader);
}

/* Takes a row whose head is to be read by itself. It may release the pages. */
static void
add_scattered(Searcher *searcher, uint32 ordinal, int cell)
{
	const LshColumn *column = &searcher->segment.geometry.heads[LSH_TIER_LONG];

	lsh_column_prefetch(&searcher->reader->locking[0], column, ordinal, column->record_bytes);
	searcher->scattered[searcher->scattered_count++] = (Candidate){ordinal, cell};
	searcher->scattered_rows++;
	if (searcher->scattered_count == BATCH)
		test_scattered(searcher);
}

/*
 * The records of a column from `first` on, as far as `end` or the end of their page. In that case
 * it starts to fetch the next page.
 */
static const uint8 *
read_records(Searcher *searcher, const LshColumn *column, uint32 first, uint32 end, int *count)
{
	LshCursor *cursor = &searcher->reader->locking[0];
	uint32 left = lsh_column_left_on_page(column, first);
	const uint8 *records = lsh_column_record(cursor, column, first);

	*count = (int) Min(end - first, left);
	if (left <= end - first && first + left < searcher->segment.geometry.rows)
		lsh_column_prefetch(cursor, column, first + left, LSH_PAGE_BYTES);
	return records;
}

/* Scans the heads from `first` on, to `end` or the end of a page. Returns where it stopped. */
static uint32
scan_heads(Searcher *searcher, int cell, uint32 first, uint32 end)
{
	int count;
	const uint8 *heads = read_records(searcher, &searcher->segment.geometry.heads[LSH_TIER_LONG],
									  first, end, &count);
	LshDenseHit hits[LSH_DENSE_MAX_HEADS];
	Candidate rows[LSH_DENSE_MAX_HEADS];
	int hit_count = lsh_dense_scan(&searcher->query, cell, heads, count, searcher->radius, hits);

	for (int i = 0; i < hit_count; i++)
		rows[i] = (Candidate){first + hits[i].row, cell, hits[i].estimate};
	test_or_defer(searcher, rows, hit_count);
	return first + count;
}

/* The query's sign bitmap for the rows of a cell. */
static const uint8 *
own_bitmap(Searcher *searcher, int cell)
{
	int centre = cell / LSH_DENSE_RINGS;

	if (!searcher->has_bitmap[centre])
		lsh_dense_query_bitmap(&searcher->query, cell, searcher->bitmaps[centre]);
	searcher->has_bitmap[centre] = true;
	return searcher->bitmaps[centre];
}

/* As scan_heads(), but it returns `first` if so many rows pass that their heads are better scanned.
 */
static uint32
scan_bitmaps(Searcher *searcher, int cell, int limit, uint32 first, uint32 end)
{
	int count;
	const uint8 *bitmaps =
		read_records(searcher, &searcher->segment.geometry.bitmaps[0], first, end, &count);
	uint16 hits[PAGE_BITMAPS + LSH_SCAN_SLACK];
	int hit_count = lsh_scan_rows(own_bitmap(searcher, cell), bitmaps, LSH_DENSE_BITMAP_BYTES,
								  count, 1, limit, hits);

	if ((hit_count - 1) * SCATTERED_HEAD_COST > count)
		return first;
	for (int i = 0; i < hit_count; i++)
		add_scattered(searcher, first + hits[i], cell);
	return first + count;
}

static void
scan_run(Searcher *searcher, const LshRun *run)
{
	int cell = (int) run->class - LSH_CLASS_SIZED;
	uint32 end = run[1].first;
	uint32 next = run->first;
	bool by_bitmaps = true;

	while (next < end && cell_is_near(searcher, cell))
	{
		uint32 first = next;

		if (by_bitmaps)
		{
			int limit = lsh_dense_bitmap_limit(&searcher->query, cell, searcher->radius);

			if (limit <= USEFUL_BITMAP_LIMIT)
				next = scan_bitmaps(searcher, cell, limit, first, end);
			by_bitmaps = next > first;
		}
		if (!by_bitmaps)
			next = scan_heads(searcher, cell, first, end);
		lsh_index_reader_allow_cancel(searcher->reader);
	}
	searcher->candidates += next - run->first;
}

/* Scans the runs from `first` on, centre by centre. */
static void
scan_runs(Searcher *searcher, const LshRun *first)
{
	const LshRun *runs[LSH_DENSE_MAX_CELLS] = {0};

	for (const LshRun *run = first; run->class < LSH_CLASSES; run++)
		runs[run->class - LSH_CLASS_SIZED] = run;
	for (int i = 0; i < searcher->query.model.centre_count; i++)
		for (int ring = 0; ring < LSH_DENSE_RINGS; ring++)
			if (runs[searcher->centres[i] * LSH_DENSE_RINGS + ring] != NULL)
				scan_run(searcher, runs[searcher->centres[i] * LSH_DENSE_RINGS + ring]);
}

/* Tests the rows that the tables gave, which lie in runs from `run` on. */
static void
test_ordinals(Searcher *searcher, const LshRun *run, const LshIntArray *ordinals)
{
	for (Size i = 0; i < ordinals->count; i++)
	{
		uint32 ordinal = ordinals->items[i];

		while (ordinal >= run[1].first)
			run++;
		add_scattered(searcher, ordinal, (int) run->class - LSH_CLASS_SIZED);
	}
	searcher->candidates += (int64) ordinals->count;
}

/* Searches the runs from `first` on through the tables, unless a scan is cheaper. */
static bool
look_up(Searcher *searcher, const LshRun *first)
{
	uint32 end = searcher->segment.geometry.rows;
	double scan_cost = ROW_SCAN_COST * (end - first->first);
	LshIntArray ordinals = {0};
	bool done = lsh_look_up(&searcher->segment, searcher->plan, searcher->keys, first->first, end,
							searcher->tables_only ? INFINITY : scan_cost, &ordinals);

	if (done)
		test_ordinals(searcher, first, &ordinals);
	lsh_int_array_free(&ordinals);
	return done;
}

static void
scan_bare_run(Searcher *searcher, const LshRun *run)
{
	const LshColumn *column = &searcher->segment.geometry.tails[LSH_TIER_BARE];
	LshCursor *tails = &searcher->reader->locking[1];
	double ceiling = bare_ceiling(searcher, (int) run->class);

	for (uint32 at = run->first; at < run[1].first && ceiling >= searcher->threshold; at++)
	{
		const uint8 *record = lsh_column_record(tails, column, at);

		searcher->candidates++;
		if (!lsh_tail_is_dead(record))
			report(searcher, tails, (const ItemPointerData *) record, ceiling);
		lsh_index_reader_allow_cancel(searcher->reader);
	}
}

static void
search_segment(Searcher *searcher, const LshExtent *extent)
{
	const LshSegmentHeader *header = &searcher->segment.header;
	const LshRun *coded = header->runs;
	LshCursor *cursor;

	lsh_segment_open(&searcher->segment, searcher->reader, extent);
	cursor = lsh_locking_cursor(searcher->reader, 0, extent);
	lsh_locking_cursor(searcher->reader, 1, extent);
	while (coded->class < LSH_CLASS_SIZED)
		coded++;
	if (coded->class < LSH_CLASSES)
	{
		/* Classes ascend, so it is enough that the last has a cell. */
		cell_of(searcher, cursor, header->runs[header->run_count - 1].class);
		if (!look_up(searcher, coded))
			scan_runs(searcher, coded);
		test_scattered(searcher);
		test_waiting(searcher);
	}
	for (const LshRun *run = header->runs; run < coded && !searcher->tables_only; run++)
		scan_bare_run(searcher, run);
}

/* Puts the nearest centres first if that can shrink the radius. */
static void
order_centres(Searcher *searcher)
{
	LshDenseQuery *query = &searcher->query;
	int *centres = searcher->centres;

	for (int centre = 0; centre < query->model.centre_count; centre++)
	{
		int place = centre;

		for (; searcher->search->horizon != NULL && place > 0 &&
			   lsh_dense_to_centre(query, centres[place - 1] * LSH_DENSE_RINGS) >
				   lsh_dense_to_centre(query, centre * LSH_DENSE_RINGS);
			 place--)
			centres[place] = centres[place - 1];
		centres[place] = centre;
	}
}

/* No tables if too many rows at a right angle to the query would share a bucket with it. */
static LshTablePlan
plan_tables(const LshRowLayout *layout, const LshCondition *query)
{
	LshTablePlan plan = lsh_plan_tables(layout, query->threshold, lsh_table_budget(query->recall));

	if (plan.tables > 0 && plan.tables * lsh_prefix_chance(layout, 0, plan.prefix) > MOST_BY_CHANCE)
		return (LshTablePlan){0};
	return plan;
}

/* Chooses the tables, and hashes the query. Pruning gets their share of the misses if they are
 * none. */
static void
prepare(Searcher *searcher)
{
	const LshSearch *search = searcher->search;
	const LshCondition *query = search->query;
	const LshRowLayout *layout = &searcher->reader->layout;
	LshProjectionInput vector = lsh_projection_input(query->value);
	LshDenseModel model = lsh_layout_dense_model(layout);
	int tables = layout->tables[LSH_TIER_LONG];

	searcher->tables_only = search->mode == LSH_PROBE_TABLES;
	if (searcher->tables_only)
		searcher->plan = (LshTablePlan){.tables = tables, .prefix = LSH_KEY_BITS};
	else if (search->mode == LSH_PROBE_AUTO)
		searcher->plan = plan_tables(layout, query);
	if (searcher->plan.tables > 0)
		lsh_encode_value(layout, query->value, searcher->keys, NULL);
	lsh_dense_query_init(&searcher->query, &model, layout->scheme.seed, &vector,
						 searcher->plan.tables > 0 ? lsh_pruning_budget(query->recall)
												   : lsh_whole_budget(query->recall));
	order_centres(searcher);

	search->filter->threshold = query->threshold;
	if (search->horizon != NULL)
	{
		searcher->nearest = lsh_heap_create();
		searcher->waiting = palloc(MOST_WAITING * sizeof(Candidate));
	}
	searcher->threshold = NAN;
	update_radius(searcher);
}

void
lsh_search_vectors(const LshSearch *search, LshIndexReader *reader, const LshMeta *meta)
{
	Searcher searcher = {.search = search,
						 .reader = reader,
						 .heap_blocks = Max(search->source->heap->rd_rel->relpages, 0)};

	search->begin(search->state);
	prepare(&searcher);
	for (uint32 i = 0; i < meta->count; i++)
	{
		if (lsh_is_pending_list(&meta->extents[i]))
			search_pending_list(&searcher, &meta->extents[i]);
		else if (lsh_is_segment(&meta->extents[i]))
			search_segment(&searcher, &meta->extents[i]);
		lsh_index_reader_unlock(reader);
		CHECK_FOR_INTERRUPTS();
	}
	search->source->counters->candidates += searcher.candidates;
	search->source->counters->pruned += searcher.candidates - searcher.survivors;
	if (searcher.waiting != NULL)
		pfree(searcher.waiting);
}
