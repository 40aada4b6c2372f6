/* Finding the rows of an index that survive pruning, through its tables or by scanning its heads.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/float.h"

#include "index/search.h"
#include "index/segment.h"
#include "sketch/host.h"
#include "sketch/packed.h"
#include "sketch/sort.h"
#include "types/stats.h"

typedef struct Searcher
{
	const LshSearch *search;
	LshProbe *probe;
	LshReader *reader;
	BlockNumber heap_blocks;
	int64 candidates;
	int64 survivors;
	double planned_native; /* what `plan` is for */
	LshTablePlan plan;
} Searcher;

/* A growing array. */
typedef struct Numbers
{
	uint64 *items;
	Size count;
	Size room;
} Numbers;

static inline void
add_number(Numbers *numbers, uint64 number)
{
	if (numbers->count == numbers->room)
	{
		numbers->room = Max(2 * numbers->room, 128);
		numbers->items = numbers->items == NULL
							 ? lsh_alloc(numbers->room * sizeof(uint64))
							 : lsh_realloc(numbers->items, numbers->room * sizeof(uint64));
	}
	numbers->items[numbers->count++] = number;
}

static void
sort_distinct(Numbers *numbers)
{
	uint64 *sorted;

	if (numbers->count < 2)
		return;
	sorted = lsh_alloc(numbers->count * sizeof(uint64));
	numbers->room = numbers->count;
	numbers->count =
		lsh_sort_distinct((uint64_t *) numbers->items, numbers->count, (uint64_t *) sorted);
	lsh_free(numbers->items);
	numbers->items = sorted;
}

static inline void
allow_cancel(Searcher *searcher)
{
	if (unlikely(INTERRUPTS_PENDING_CONDITION()))
	{
		lsh_reader_unlock(searcher->reader);
		CHECK_FOR_INTERRUPTS();
	}
}

/* `cursor` is on the page that holds `tid`. */
static void
report(Searcher *searcher, const LshCursor *cursor, const ItemPointerData *tid, int class,
	   int score)
{
	const LshSearch *search = searcher->search;

	if (unlikely(ItemPointerGetBlockNumberNoCheck(tid) >= searcher->heap_blocks))
		searcher->heap_blocks = RelationGetNumberOfBlocks(search->heap);
	if (unlikely(ItemPointerGetBlockNumberNoCheck(tid) >= searcher->heap_blocks ||
				 !ItemPointerIsValid(tid)))
		lsh_cursor_corrupt(cursor, "A row points outside the table.");
	searcher->survivors++;
	search->found(search->state, lsh_tid_number(tid), class, score);
}

static bool
shares_a_bucket(const LshProbe *probe, const LshRow *row)
{
	for (int table = 0; table < probe->coder.scheme.l; table++)
		if (row->keys[table] == probe->keys[table])
			return true;
	return false;
}

static bool
tables_only(const Searcher *searcher)
{
	return searcher->search->mode == LSH_PROBE_TABLES && searcher->probe->hashed;
}

static void
search_buffer(Searcher *searcher, const LshExtent *buffer)
{
	LshProbe *probe = searcher->probe;
	LshBufferScan scan = {.cursor = lsh_locking_cursor(searcher->reader, 0, buffer)};
	const LshRow *row;

	while ((row = lsh_buffer_next(&scan)) != NULL)
	{
		const LshRule *rule = lsh_probe_rule(probe, row->class);
		int score = 0;

		if (!rule->admits ||
			(tables_only(searcher) && !(rule->compares && shares_a_bucket(probe, row))))
			continue;
		searcher->candidates++;
		if (rule->compares)
		{
			const uint8 *code = lsh_row_code(&probe->coder, row);

			score = lsh_probe_test_head(probe, rule, code);
			if (score >= 0)
				score = lsh_probe_test_tail(probe, rule, code + probe->coder.head_bytes[rule->tier],
											score);
		}
		if (score >= 0)
			report(searcher, scan.cursor, &row->tid, row->class, score);
	}
}

/* The rest of the test, for a row whose head has passed or is not compared. */
static void
finish_row(Searcher *searcher, const LshSegment *segment, const LshRule *rule, int class,
		   uint32 ordinal, int score)
{
	LshCursor *tails = &searcher->reader->locking[1];
	const uint8 *record = lsh_column_record(tails, &segment->geometry.tails[rule->tier], ordinal);

	if (lsh_tail_is_dead(record))
		return;
	if (rule->compares)
		score = lsh_probe_test_tail(searcher->probe, rule, record + sizeof(ItemPointerData), score);
	if (score >= 0)
		report(searcher, tails, (const ItemPointerData *) record, class, score);
}

/* Scans from `first` to the end of the run or of a page of heads. Returns the number of rows. */
static uint32
scan_heads(Searcher *searcher, const LshSegment *segment, const LshRun *run, const LshRule *rule,
		   uint32 first)
{
	const LshColumn *column = &segment->geometry.heads[rule->tier];
	uint32 count = Min(run[1].first - first,
					   column->per_page - (first - column->first_ordinal) % column->per_page);
	const uint8 *heads = lsh_column_record(&searcher->reader->locking[0], column, first);
	uint16 hits[LSH_PAGE_BYTES / LSH_SHORT_HEAD_BYTES + LSH_SCAN_SLACK];
	int field_bits;
	const uint8 *own = lsh_probe_head(searcher->probe, rule->tier, &field_bits);
	int hit_count = lsh_scan_rows(own, heads, (int) column->record_bytes, (int) count, field_bits,
								  rule->head_limit, hits);

	for (int i = 0; i < hit_count; i++)
		finish_row(searcher, segment, rule, (int) run->class, first + hits[i],
				   lsh_probe_test_head(searcher->probe, rule,
									   heads + (Size) hits[i] * column->record_bytes));
	return count;
}

static void
scan_run(Searcher *searcher, const LshSegment *segment, const LshRun *run)
{
	for (uint32 ordinal = run->first; ordinal < run[1].first;)
	{
		const LshRule *rule = lsh_probe_rule(searcher->probe, (int) run->class);
		uint32 count = 1;

		if (!rule->admits)
			return;
		if (rule->compares)
			count = scan_heads(searcher, segment, run, rule, ordinal);
		else
			finish_row(searcher, segment, rule, (int) run->class, ordinal, 0);
		ordinal += count;
		searcher->candidates += count;
		allow_cancel(searcher);
	}
}

/* Outwards from the query's size, so that a nearest-neighbour search soon has good rows. */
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
		if (greatest >= searcher->probe->size)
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
			  const Numbers *ordinals)
{
	LshCursor *heads = &searcher->reader->locking[0];

	for (Size i = 0; i < ordinals->count; i++)
	{
		uint32 ordinal = ordinals->items[i];
		const LshRule *rule;
		int distance;

		allow_cancel(searcher);
		while (ordinal >= run[1].first)
			run++;
		rule = lsh_probe_rule(searcher->probe, (int) run->class);
		if (!rule->admits)
			continue;
		searcher->candidates++;
		distance = lsh_probe_test_head(
			searcher->probe, rule,
			lsh_column_record(heads, &segment->geometry.heads[rule->tier], ordinal));
		if (distance >= 0)
			finish_row(searcher, segment, rule, (int) run->class, ordinal, distance);
	}
}

/* Gathers the distinct ordinals in [first, end) that the scans find, in ascending order. */
static void
read_buckets(Searcher *searcher, LshTableScan *scans, int tables, uint32 first, uint32 end,
			 Numbers *ordinals)
{
	/* The sort is fastest on numbers that differ in their top bits. */
	int shift = 63 - pg_leftmost_one_pos32(end - first);

	for (LshTableScan *scan = scans; scan < scans + tables; scan++)
	{
		while (scan->position < scan->end)
		{
			uint32 found[LSH_PAGE_WORDS];
			int count = lsh_table_read_page(scan, &searcher->reader->locking[0], first, end, found);

			for (int i = 0; i < count; i++)
				add_number(ordinals, (uint64) (found[i] - first) << shift);
		}
		allow_cancel(searcher);

		/* Copies of the query are in every table. */
		if (ordinals->count > 2 * (Size) (end - first))
			sort_distinct(ordinals);
	}
	sort_distinct(ordinals);
	for (Size i = 0; i < ordinals->count; i++)
		ordinals->items[i] = first + (ordinals->items[i] >> shift);
}

/*
 * Searches the runs in [first, end) through the tables, unless that would cost more than `limit`.
 * A scan finds all that the tables would, so choosing by the buckets' sizes costs no recall.
 */
static bool
look_up(Searcher *searcher, const LshSegment *segment, const LshRun *first, const LshRun *end,
		LshTablePlan plan, double limit)
{
	LshCursor *cursor = &searcher->reader->locking[0];
	uint32 loose = LSH_MAX_KEY >> plan.prefix;
	LshTableScan scans[LSH_MAX_TABLES];
	Numbers ordinals = {0};
	double cost = plan.tables * LSH_TABLE_COST;
	double entries = 0;
	bool worthwhile;

	for (int table = 0; table < plan.tables && cost <= limit; table++)
	{
		uint32 key = searcher->probe->keys[table];

		scans[table] = lsh_table_scan(cursor, &segment->geometry, table, key & ~loose, key | loose);
		entries += scans[table].end - scans[table].position;
	}

	/* Until the entries are read, there is no telling copies of one row from distinct rows. */
	cost += 2 * LSH_ENTRY_COST * entries;
	if (cost > limit)
		return false;

	read_buckets(searcher, scans, plan.tables, first->first, end->first, &ordinals);
	worthwhile = LSH_CANDIDATE_COST * (double) ordinals.count <= limit;
	if (worthwhile)
		test_ordinals(searcher, segment, first, &ordinals);
	if (ordinals.items != NULL)
		lsh_free(ordinals.items);
	return worthwhile;
}

static LshTablePlan
plan_tables(Searcher *searcher, double native)
{
	if (native != searcher->planned_native)
	{
		searcher->plan =
			lsh_plan_tables(&searcher->probe->coder, native, searcher->probe->query.recall);
		searcher->planned_native = native;
	}
	return searcher->plan;
}

static void
search_segment(Searcher *searcher, const LshExtent *extent)
{
	LshProbe *probe = searcher->probe;
	LshSegment segment;
	const LshRun *first = NULL; /* of the sized runs that can match */
	const LshRun *end = NULL;
	const LshRun *run;
	double native = 1;
	double scan_cost = 0;
	LshTablePlan plan = {0};

	lsh_segment_open(&segment, searcher->reader, extent);
	lsh_locking_cursor(searcher->reader, 0, extent);
	lsh_locking_cursor(searcher->reader, 1, extent);
	for (run = segment.header.runs; run->class < LSH_CLASSES; run++)
	{
		const LshRule *rule = lsh_probe_rule(probe, (int) run->class);

		if (!rule->admits || rule->tier == LSH_TIER_BARE)
			continue;
		first = first != NULL ? first : run;
		end = run + 1;
		native = Min(native, rule->native);
		scan_cost +=
			LSH_SCAN_BYTE_COST * probe->coder.head_bytes[rule->tier] * (end->first - run->first);
	}

	if (tables_only(searcher))
	{
		plan = (LshTablePlan){.tables = probe->coder.scheme.l, .prefix = LSH_KEY_BITS};
		if (first != NULL)
			look_up(searcher, &segment, first, end, plan, get_float8_infinity());
		return;
	}
	if (first != NULL && probe->hashed && searcher->search->mode == LSH_PROBE_AUTO)
		plan = plan_tables(searcher, native);
	if (first != NULL &&
		(plan.tables == 0 || !look_up(searcher, &segment, first, end, plan, scan_cost)))
		scan_sized_runs(searcher, &segment, first, end);
	for (run = segment.header.runs; run->class < LSH_CLASS_SIZED; run++)
		scan_run(searcher, &segment, run);
}

static void
search_extents(LshReader *reader, const LshMeta *meta, void *argument)
{
	const LshSearch *search = argument;
	Searcher searcher = {
		.search = search, .probe = search->probe, .reader = reader, .planned_native = 2};

	lsh_probe_prepare(search->probe, &reader->coder, search->query);
	search->begin(search->state);
	for (uint32 i = 0; i < meta->count; i++)
	{
		if (lsh_is_buffer(&meta->extents[i]))
			search_buffer(&searcher, &meta->extents[i]);
		else if (lsh_is_segment(&meta->extents[i]))
			search_segment(&searcher, &meta->extents[i]);
		lsh_reader_unlock(reader);
		CHECK_FOR_INTERRUPTS();
	}
	lsh_counters.candidates += searcher.candidates;
	lsh_counters.pruned += searcher.candidates - searcher.survivors;
}

void
lsh_search(const LshSearch *search)
{
	lsh_read_index(search->index, search_extents, unconstify(LshSearch *, search));
}

static void
forget_tids(void *tids)
{
	((Numbers *) tids)->count = 0;
}

static void
keep_tid(void *tids, uint64 tid, int class, int score)
{
	add_number(tids, tid);
}

Size
lsh_search_all(Relation index, Relation heap, const LshCondition *query, LshProbe *probe,
			   uint64 **tids)
{
	Numbers found = {0};
	LshSearch search = {.index = index,
						.heap = heap,
						.query = query,
						.mode = (LshProbeMode) lsh_probe_mode,
						.probe = probe,
						.begin = forget_tids,
						.found = keep_tid,
						.state = &found};

	lsh_search(&search);
	sort_distinct(&found);
	*tids = found.items;
	return found.count;
}
