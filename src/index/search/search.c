/* Finding the rows of an index that survive pruning, by its tables or by a scan of its heads. */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/float.h"

#include "index/search/lookup.h"
#include "index/search/pieces.h"
#include "index/search/search.h"
#include "index/search/vectors.h"
#include "sketch/packed.h"
#include "sketch/token_bitmap.h"

/* Rows whose pages are fetched together. */
#define BATCH 32

/* How much is prefetched of a tail, or of the next page of a scan. */
#define PREFETCHED_BYTES 128
#define PREFETCHED_BITMAP_BYTES 1024

/* How much is prefetched of a segment's header, which is seldom longer. */
#define HEADER_BYTES 512

/* A choice of tables, and what it was made for. */
typedef struct Planned
{
	double native;
	double budget;
	LshTablePlan plan;
} Planned;

typedef struct Searcher
{
	const LshSearch *search;
	LshRowFilter *filter;
	LshIndexReader *reader;
	BlockNumber heap_blocks; /* from the catalog, until a row lies beyond that */
	int64 candidates;
	int64 survivors;
	LshPiecedRows pieced;
	Planned planned;
} Searcher;

static void
report(Searcher *searcher, uint64 tid, double ceiling)
{
	searcher->survivors++;
	searcher->search->found(searcher->search->state, tid, ceiling);
}

/* A row whose code has passed. */
typedef struct Survivor
{
	uint64 tid;
	int class;
	double ceiling;
} Survivor;

/* `cursor` is on the page that holds `tid`, and `score` is from the test of the code. */
static inline Survivor
survivor(Searcher *searcher, const LshCursor *cursor, const ItemPointerData *tid, int class,
		 int score)
{
	const LshSearch *search = searcher->search;

	lsh_check_tid(cursor, tid, search->source->heap, &searcher->heap_blocks);
	return (Survivor){
		.tid = lsh_tid_number(tid),
		.class = class,
		.ceiling = search->ranks ? lsh_row_filter_ceiling(searcher->filter, class, score) : 1};
}

/* Whether the rule wants a token bitmap that the row holds itself. */
static inline bool
needs_own_bitmap(const Searcher *searcher, const LshRule *rule, int class)
{
	return rule->tests_bitmap && lsh_class_bitmap_bytes(&searcher->filter->layout, class) > 0;
}

/* Reports a row, unless its token bitmap rules it out. One that is in pieces has to wait. */
static inline void
conclude(Searcher *searcher, const LshRule *rule, Survivor row, const uint8 *bitmap)
{
	if (!rule->tests_bitmap)
		report(searcher, row.tid, row.ceiling);
	else if (bitmap == NULL)
		lsh_pieced_rows_add(&searcher->pieced, row.tid, row.class, row.ceiling);
	else
	{
		double ceiling = lsh_row_filter_test_bitmap(searcher->filter, rule, bitmap);

		if (ceiling >= 0)
			report(searcher, row.tid, Min(ceiling, row.ceiling));
	}
}

static bool
shares_a_bucket(const LshRowFilter *filter, const LshRow *row)
{
	for (int table = 0; table < filter->layout.scheme.l; table++)
		if (row->keys[table] == filter->keys[table])
			return true;
	return false;
}

static bool
tables_only(const Searcher *searcher)
{
	return searcher->search->mode == LSH_PROBE_TABLES && searcher->filter->hashed;
}

static void
search_pending_list(Searcher *searcher, const LshExtent *list)
{
	LshRowFilter *filter = searcher->filter;
	LshPendingScan scan = {.cursor = lsh_locking_cursor(searcher->reader, 0, list)};
	const LshRow *row;

	while ((row = lsh_pending_next(&scan)) != NULL)
	{
		const LshRule *rule = lsh_row_filter_rule(filter, row->class);
		int score = 0;

		if (!rule->admits ||
			(tables_only(searcher) && !(rule->compares && shares_a_bucket(filter, row))))
			continue;
		searcher->candidates++;
		if (rule->compares)
		{
			const uint8 *code = lsh_row_code(&filter->layout, row);

			score = lsh_row_filter_test_head(filter, rule, code);
			if (score >= 0)
				score = lsh_row_filter_test_tail(
					filter, rule, code + filter->layout.head_bytes[rule->tier], score);
		}
		if (score >= 0)
			conclude(searcher, rule, survivor(searcher, scan.cursor, &row->tid, row->class, score),
					 needs_own_bitmap(searcher, rule, row->class)
						 ? lsh_row_bitmap(&filter->layout, row)
						 : NULL);
	}
}

static void
prefetch_tail(const Searcher *searcher, const LshSegment *segment, LshTier tier, uint32 ordinal)
{
	const LshColumn *tails = &segment->geometry.tails[tier];

	lsh_column_prefetch(&searcher->reader->locking[1], tails, ordinal,
						Min(tails->record_bytes, PREFETCHED_BYTES));
}

/* The rest of the test, for a row whose head has passed or is not compared. */
static void
finish_row(Searcher *searcher, const LshSegment *segment, const LshRule *rule, int class,
		   uint32 ordinal, int score)
{
	LshCursor *tails = &searcher->reader->locking[1];
	const uint8 *record = lsh_column_record(tails, &segment->geometry.tails[rule->tier], ordinal);
	const uint8 *bitmap = NULL;
	Survivor row;

	if (lsh_tail_is_dead(record))
		return;
	if (rule->compares)
		score = lsh_row_filter_test_tail(searcher->filter, rule, record + sizeof(ItemPointerData),
										 score);
	if (score < 0)
		return;
	row = survivor(searcher, tails, (const ItemPointerData *) record, class, score);
	if (needs_own_bitmap(searcher, rule, class))
		bitmap = lsh_column_record(
			tails, lsh_bitmap_column(&searcher->filter->layout, &segment->geometry, class),
			ordinal);
	conclude(searcher, rule, row, bitmap);
}

/* A row that the tables or its bitmap put forward. */
typedef struct Candidate
{
	uint32 ordinal;
	uint16 class;
	int16 score; /* of its head, once that has passed */
} Candidate;

/* Keeps the candidates whose heads pass, and returns their number. */
static int
test_heads(Searcher *searcher, const LshSegment *segment, Candidate *candidates, int count)
{
	LshCursor *heads = &searcher->reader->locking[0];
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		Candidate row = candidates[i];
		const LshRule *rule = lsh_row_filter_rule(searcher->filter, row.class);

		row.score = lsh_row_filter_test_head(
			searcher->filter, rule,
			lsh_column_record(heads, &segment->geometry.heads[rule->tier], row.ordinal));
		if (row.score >= 0)
		{
			prefetch_tail(searcher, segment, rule->tier, row.ordinal);
			candidates[kept++] = row;
		}
	}
	return kept;
}

static void
test_candidates(Searcher *searcher, const LshSegment *segment, Candidate *candidates, int count)
{
	count = test_heads(searcher, segment, candidates, count);
	for (const Candidate *row = candidates; row < candidates + count; row++)
	{
		/* A nearest-neighbour search may have raised the threshold since. */
		const LshRule *rule = lsh_row_filter_rule(searcher->filter, row->class);

		if (rule->admits)
			finish_row(searcher, segment, rule, row->class, row->ordinal, row->score);
	}
}

/* lsh_scan_bitmaps(), on the side and within the limit of a rule. */
static int
scan_one_side(const LshRule *rule, const uint8 *own, const uint8 *bitmaps, uint32 bytes,
			  uint32 count, uint16 *hits)
{
	return lsh_scan_bitmaps(own, bitmaps, bytes, (int) count, rule->scans_rows,
							rule->scans_rows ? rule->unshared.of_row : rule->unshared.of_query,
							hits);
}

/* Scans from `first` to the end of the run or of a page of bitmaps. Returns the number of rows. */
static uint32
scan_bitmaps(Searcher *searcher, const LshSegment *segment, const LshRun *run, const LshRule *rule,
			 uint32 first)
{
	LshCursor *cursor = &searcher->reader->locking[0];
	const LshColumn *column =
		lsh_bitmap_column(&searcher->filter->layout, &segment->geometry, (int) run->class);
	const uint8 *own = lsh_row_filter_bitmap(searcher->filter, column->record_bytes);
	uint32 count = Min(run[1].first - first, lsh_column_left_on_page(column, first));
	uint16 hits[LSH_PAGE_BYTES / LSH_LEAST_BITMAP_BYTES];
	Candidate candidates[lengthof(hits)];
	int hit_count;

	if (first + count < run[1].first)
		lsh_column_prefetch(cursor, column, first + count, PREFETCHED_BITMAP_BYTES);
	hit_count = scan_one_side(rule, own, lsh_column_record(cursor, column, first),
							  column->record_bytes, count, hits);
	for (int i = 0; i < hit_count; i++)
		candidates[i] = (Candidate){.ordinal = first + hits[i], .class = run->class};
	test_candidates(searcher, segment, candidates, hit_count);
	return count;
}

/* Scans from `first` to the end of the run or of a page of heads. Returns the number of rows. */
static uint32
scan_heads(Searcher *searcher, const LshSegment *segment, const LshRun *run, const LshRule *rule,
		   uint32 first)
{
	const LshColumn *column = &segment->geometry.heads[rule->tier];
	uint32 count = Min(run[1].first - first, lsh_column_left_on_page(column, first));
	const uint8 *heads = lsh_column_record(&searcher->reader->locking[0], column, first);
	uint16 hits[LSH_PAGE_BYTES / LSH_SHORT_HEAD_BYTES + LSH_SCAN_SLACK];
	int16 scores[lengthof(hits)];
	int passed = 0;
	int field_bits;
	const uint8 *own = lsh_row_filter_head(searcher->filter, rule->tier, &field_bits);
	int hit_count;

	if (first + count < run[1].first)
		lsh_column_prefetch(&searcher->reader->locking[0], column, first + count, PREFETCHED_BYTES);
	if (rule->scans_one_side)
		hit_count = scan_one_side(rule, own, heads, column->record_bytes, count, hits);
	else
		hit_count = lsh_scan_rows(own, heads, (int) column->record_bytes, (int) count, field_bits,
								  rule->head_limit, hits);
	for (int i = 0; i < hit_count; i++)
	{
		int score = lsh_row_filter_test_head(searcher->filter, rule,
											 heads + (Size) hits[i] * column->record_bytes);

		if (score < 0)
			continue;
		if (passed < BATCH)
			prefetch_tail(searcher, segment, rule->tier, first + hits[i]);
		hits[passed] = hits[i];
		scores[passed++] = (int16) score;
	}
	for (int i = 0; i < passed; i++)
		finish_row(searcher, segment, rule, (int) run->class, first + hits[i], scores[i]);
	return count;
}

static void
scan_run(Searcher *searcher, const LshSegment *segment, const LshRun *run)
{
	for (uint32 ordinal = run->first; ordinal < run[1].first;)
	{
		const LshRule *rule = lsh_row_filter_rule(searcher->filter, (int) run->class);
		uint32 count = 1;

		if (!rule->admits)
			return;
		if (rule->scans_bitmaps)
			count = scan_bitmaps(searcher, segment, run, rule, ordinal);
		else if (rule->compares)
			count = scan_heads(searcher, segment, run, rule, ordinal);
		else
			finish_row(searcher, segment, rule, (int) run->class, ordinal, 0);
		ordinal += count;
		searcher->candidates += count;
		lsh_index_reader_allow_cancel(searcher->reader);
	}
}

/* Scans runs outwards from the query's size, so that a nearest search soon has good rows. */
static void
scan_sized_runs(Searcher *searcher, const LshSegment *segment, const LshRun *first,
				const LshRun *end)
{
	const LshRun *middle = first;

	for (; middle < end; middle++)
	{
		uint32 least;
		uint32 greatest;

		lsh_class_sizes((int) middle->class, &least, &greatest);
		if (greatest >= searcher->filter->size)
			break;
	}
	for (const LshRun *run = middle; run < end; run++)
		scan_run(searcher, segment, run);
	for (const LshRun *run = middle; run > first; run--)
		scan_run(searcher, segment, run - 1);
}

/* Tests the rows that the tables gave, which lie in runs from `run` on. */
static void
test_ordinals(Searcher *searcher, const LshSegment *segment, const LshRun *run,
			  const LshIntArray *ordinals)
{
	for (Size next = 0; next < ordinals->count;)
	{
		Candidate batch[BATCH];
		int count = 0;

		for (; count < BATCH && next < ordinals->count; next++)
		{
			uint32 ordinal = ordinals->items[next];
			const LshRule *rule;

			while (ordinal >= run[1].first)
				run++;
			rule = lsh_row_filter_rule(searcher->filter, (int) run->class);
			if (!rule->admits)
				continue;
			lsh_column_prefetch(&searcher->reader->locking[0], &segment->geometry.heads[rule->tier],
								ordinal, 1);
			batch[count++] = (Candidate){.ordinal = ordinal, .class = run->class};
		}
		searcher->candidates += count;
		test_candidates(searcher, segment, batch, count);
		lsh_index_reader_allow_cancel(searcher->reader);
	}
}

/* Chooses the tables for runs up to `last`. It keeps its choice, which most segments share. */
static LshTablePlan
plan_tables(Searcher *searcher, double native, const LshRun *last)
{
	const LshRowFilter *filter = searcher->filter;
	LshTier tier = lsh_class_tier(&filter->layout, (int) last->class);
	Planned *planned = &searcher->planned;
	double budget = lsh_tier_is_short(tier) ? lsh_whole_budget(filter->query.recall)
											: lsh_table_budget(filter->query.recall);

	if (native != planned->native || budget != planned->budget)
		*planned = (Planned){.native = native,
							 .budget = budget,
							 .plan = lsh_plan_tables(&filter->layout, native, budget)};
	return planned->plan;
}

/*
 * Searches runs by the tables or by a scan, whichever is cheaper. `native` is the least similarity
 * of a match in them, and `scan_cost` the cost of scanning them.
 */
static void
search_sized_runs(Searcher *searcher, const LshSegment *segment, const LshRun *first,
				  const LshRun *end, double native, double scan_cost)
{
	const LshRowFilter *filter = searcher->filter;
	LshTablePlan plan = {0};
	LshIntArray ordinals = {0};

	if (tables_only(searcher))
	{
		plan = (LshTablePlan){.tables = filter->layout.scheme.l, .prefix = LSH_KEY_BITS};
		scan_cost = get_float8_infinity();
	}
	else if (filter->hashed && searcher->search->mode == LSH_PROBE_AUTO)
		plan = plan_tables(searcher, native, end - 1);

	if (lsh_look_up(segment, plan, filter->keys, first->first, end->first, scan_cost, &ordinals))
		test_ordinals(searcher, segment, first, &ordinals);
	else
		scan_sized_runs(searcher, segment, first, end);
	lsh_int_array_free(&ordinals);
}

/* Searches the runs whose rows are in the tables. */
static void
search_keyed_classes(Searcher *searcher, const LshSegment *segment)
{
	LshRowFilter *filter = searcher->filter;
	int end_class = filter->layout.first_class[LSH_TIER_PIECE];
	const LshRun *first = NULL; /* of the runs that can match */
	const LshRun *end = NULL;
	double native = 1;
	double scan_cost = 0;

	for (const LshRun *run = segment->header.runs; (int) run->class < end_class; run++)
	{
		const LshRule *rule;

		if (run->class < LSH_CLASS_SIZED)
			continue;
		rule = lsh_row_filter_rule(filter, (int) run->class);

		/* If a short set is too large to match, so is every later one. */
		if (!rule->admits && lsh_tier_is_short(rule->tier) &&
			run->class - LSH_CLASS_SIZED >= filter->size)
			break;
		if (!rule->admits)
			continue;
		first = first != NULL ? first : run;
		end = run + 1;
		native = Min(native, rule->native);
		scan_cost +=
			LSH_SCAN_BYTE_COST * (end->first - run->first) *
			(rule->scans_bitmaps ? (int) rule->pair.bytes : filter->layout.head_bytes[rule->tier]);
	}
	if (first != NULL)
		search_sized_runs(searcher, segment, first, end, native, scan_cost);
}

static void
search_segment(Searcher *searcher, const LshExtent *extent)
{
	LshSegment segment;
	const LshRun *run;

	lsh_segment_open(&segment, searcher->reader, extent);
	lsh_locking_cursor(searcher->reader, 0, extent);
	lsh_locking_cursor(searcher->reader, 1, extent);

	search_keyed_classes(searcher, &segment);
	if (tables_only(searcher))
		return;
	for (run = segment.header.runs; run->class < LSH_CLASS_SIZED; run++)
		scan_run(searcher, &segment, run);
}

/* Reports those of the rows that were put aside which their pieces do not rule out. */
static void
conclude_pieced(Searcher *searcher, const LshMeta *meta)
{
	LshPiecedRows *pieced = &searcher->pieced;

	lsh_count_unshared(pieced, searcher->filter, searcher->reader, meta);
	for (const LshPiecedRow *row = pieced->rows; row < pieced->rows + pieced->count; row++)
	{
		const LshRule *rule = lsh_row_filter_rule(searcher->filter, row->class);
		double ceiling = row->ceiling;

		CHECK_FOR_INTERRUPTS();
		if (rule->tests_bitmap)
			ceiling = fmin(ceiling, lsh_unshared_ceiling(&rule->pair, row->unshared));
		if (rule->admits && ceiling >= rule->threshold)
			report(searcher, row->tid, ceiling);
	}
	pfree(pieced->rows);
}

static void
search_extents(LshIndexReader *reader, const LshMeta *meta, void *argument)
{
	const LshSearch *search = argument;
	Searcher searcher = {.search = search,
						 .filter = search->filter,
						 .reader = reader,
						 .heap_blocks = Max(search->source->heap->rd_rel->relpages, 0)};

	for (const LshExtent *extent = meta->extents; extent < meta->extents + meta->count; extent++)
		if (lsh_is_segment(extent))
			lsh_hinted_prefetch(reader->index, extent->start + extent->pages - 1,
								LSH_PAGE_DATA_OFFSET, HEADER_BYTES);
	if (lsh_vector_codes_serve(&reader->layout, search->query))
	{
		lsh_search_vectors(search, reader, meta);
		return;
	}
	lsh_row_filter_prepare(search->filter, &reader->layout, search->query);
	search->filter->ranks = search->ranks;
	search->begin(search->state);
	for (uint32 i = 0; i < meta->count; i++)
	{
		if (lsh_is_pending_list(&meta->extents[i]))
			search_pending_list(&searcher, &meta->extents[i]);
		else if (lsh_is_segment(&meta->extents[i]))
			search_segment(&searcher, &meta->extents[i]);
		lsh_index_reader_unlock(reader);
		CHECK_FOR_INTERRUPTS();
	}
	if (searcher.pieced.count > 0)
		conclude_pieced(&searcher, meta);
	search->source->counters->candidates += searcher.candidates;
	search->source->counters->pruned += searcher.candidates - searcher.survivors;
}

void
lsh_search(const LshSearch *search)
{
	lsh_read_index(search->source->scan->indexRelation, search->source->scan->xs_snapshot,
				   search_extents, unconstify(LshSearch *, search));
}

static void
forget_tids(void *tids)
{
	((LshIntArray *) tids)->count = 0;
}

static void
keep_tid(void *tids, uint64 tid, double ceiling)
{
	lsh_int_array_add(tids, tid);
}

LshIntArray
lsh_search_all(const LshFetcher *source, const LshCondition *query, LshRowFilter *filter)
{
	LshIntArray found = {0};
	LshSearch search = {.source = source,
						.query = query,
						.mode = lsh_condition_probe_mode(query),
						.filter = filter,
						.begin = forget_tids,
						.found = keep_tid,
						.state = &found};

	lsh_search(&search);
	lsh_int_array_sort(&found);
	return found;
}
