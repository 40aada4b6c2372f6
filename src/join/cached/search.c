/*
 * A search gets candidates by one of three methods, and tests each on its value. Tables and token
 * lists are built once scans have cost as much as building them would.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/float.h"

#include "index/search/row_filter.h"
#include "join/cached/lookup.h"
#include "join/cached/search.h"
#include "settings.h"
#include "sketch/packed.h"
#include "types/overlap.h"

/* Rough nanoseconds. They decide only the speed, since every method keeps the recall. */
#define SEARCH_NS 2000.0 /* hashing a query */
#define RUN_NS 50.0      /* working out what the rows of a run must show */
#define HEAD_NS 1.0      /* scanning a head, or a count of shared tokens */
#define TAIL_NS 20.0     /* a closer look at a code */
#define ROW_NS 100.0     /* an exact test */
#define BYTE_NS 0.2      /* a byte of a row that is tested, or of heads that are read from a file */
#define READ_NS 1000.0   /* a read from a temporary file */
#define LOOKUP_NS 100.0  /* finding a posting list */
#define ENTRY_NS 1.0     /* reading an entry of it */
#define NEW_ENTRY_NS 60.0   /* making an entry */
#define TABLE_ROW_NS 3000.0 /* putting a row in the tables */
#define TABLE_SEARCH_NS 1e4 /* a typical search by tables */

/* A method is judged by its mean work only after this many searches. */
#define TRIAL_SEARCHES 64

/* The rows whose heads are scanned in one call. */
#define BATCH_ROWS 1024

/* A run, and its place in the order in which a search visits the runs. */
typedef struct Visit
{
	double promise; /* the highest comes first */
	const LshCacheRun *run;
	int most_shared; /* by tokens: the highest count of its rows */
} Visit;

struct LshCacheSearch
{
	LshRowCache *cache;
	double null_rank;
	LshCacheReport *report;

	/* Kept from one search to the next. */
	LshWork work[LSH_CACHE_METHODS];
	double recent_ns;
	bool tried[LSH_CACHE_METHODS]; /* to build what the method needs */
	LshCacheTables tables;
	LshPostingLists *tokens;
	uint64 *seen;   /* for tables: a bit for each row of the group */
	uint16 *counts; /* for tokens: how many each row of the group shares with the query */

	/* The current search. */
	LshCacheMethod method;
	LshRowFilter filter;
	uint32 group;
	LshCacheRun runs[LSH_CLASSES];
	int run_count;
	uint32 first; /* the group's rows */
	uint32 end;
	Visit visits[LSH_CLASSES];
	int visit_count;
	int visited;   /* the number of runs that are finished */
	uint32 passed; /* the number of rows of the current run that have been looked at */

	/* By scan: the rows of the latest batch that their heads did not rule out. */
	uint32 batch; /* its first row, counted within the run */
	uint16 hits[BATCH_ROWS + LSH_SCAN_SLACK];
	int hit_count;
	int next_hit;

	/* By tables. */
	uint64 keys[LSH_CACHE_MAX_TABLES];
	int keys_left;
	LshListCursor cursor;
};

LshCacheSearch *
lsh_cache_search_create(LshRowCache *cache, double null_rank, LshCacheReport *report)
{
	LshCacheSearch *search = MemoryContextAllocZero(cache->context, sizeof(LshCacheSearch));

	search->cache = cache;
	search->null_rank = null_rank;
	search->report = report;
	return search;
}

static inline void
charge(LshCacheSearch *search, double ns)
{
	search->work[search->method].ns += ns;
	search->recent_ns += ns;
}

static inline double
read_ns(const LshCacheSearch *search, LshCachePart part)
{
	return lsh_store_spilled(search->cache->stores[part]) ? READ_NS : 0;
}

static double
lookup_ns(const LshPostingLists *lists)
{
	return LOOKUP_NS + (lsh_lists_spilled(lists) ? READ_NS : 0);
}

/* Whether any row of a class can reach the threshold. */
static bool
admits(LshCacheSearch *search, uint32 class)
{
	LshRowFilter *filter = &search->filter;

	if (class == LSH_CLASS_NULL || filter->query.value == NULL)
		return search->null_rank >= filter->threshold;
	return filter->threshold <= 1 && lsh_row_filter_rule(filter, (int) class)->admits;
}

/* The least native similarity of any match in the group; over 1 if there can be none. */
static double
least_native(LshCacheSearch *search)
{
	double least = 2;

	for (int i = 0; i < search->run_count; i++)
	{
		const LshRule *rule = lsh_row_filter_rule(&search->filter, (int) search->runs[i].class);

		if (rule->admits && rule->compares)
			least = Min(least, rule->native);
	}
	return least;
}

/* Whether scans have by now cost `build_ns` more than they would have at `search_ns` each. */
static bool
worth_building(LshCacheSearch *search, LshCacheMethod method, double build_ns, double search_ns)
{
	LshWork scans = search->work[LSH_CACHE_BY_SCAN];

	if (search->tried[method] || scans.ns - search_ns * (double) scans.searches < build_ns)
		return false;
	search->tried[method] = true;
	return true;
}

/* The memory for new lists. Most caches only ever need one sort, which gets the most. */
static Size
list_memory(const LshCacheSearch *search)
{
	Size spare = lsh_cache_spare_memory(search->cache);

	return search->tables.lists == NULL && search->tokens == NULL ? spare - spare / 4 : spare / 4;
}

static bool
beats_scans(const LshCacheSearch *search, LshCacheMethod method)
{
	return search->work[method].searches < TRIAL_SEARCHES ||
		   lsh_mean_work(search->work[method]) < lsh_mean_work(search->work[LSH_CACHE_BY_SCAN]);
}

/* Readies a search by tables, if they are there, keep the recall and have proved fast. */
static bool
begin_tables(LshCacheSearch *search)
{
	LshRowCache *cache = search->cache;
	const LshCondition *query = &search->filter.query;
	double build_ns = cache->count * (TABLE_ROW_NS + read_ns(search, LSH_CACHE_ROWS));
	double native = least_native(search);

	if (native <= 0 || native > 1 || lsh_probe_mode == LSH_PROBE_SCAN)
		return false;
	if (worth_building(search, LSH_CACHE_BY_TABLES, build_ns, TABLE_SEARCH_NS))
	{
		MemoryContext caller = MemoryContextSwitchTo(cache->context);

		/* Other queries may have other sizes, which matters for short sets. */
		if (lsh_cache_build_tables(cache, Min(native, query->threshold), query->recall,
								   list_memory(search), &search->tables))
			search->seen = palloc((cache->count / 64 + 1) * sizeof(uint64));
		MemoryContextSwitchTo(caller);
	}
	if (search->seen == NULL || !beats_scans(search, LSH_CACHE_BY_TABLES))
		return false;
	search->keys_left = lsh_cache_table_keys(&search->tables, search->group, query->value, native,
											 query->recall, search->keys);
	if (search->keys_left == 0)
		return false;
	search->method = LSH_CACHE_BY_TABLES;
	search->cursor = (LshListCursor){0};
	memset(search->seen, 0, ((search->end - search->first) / 64 + 1) * sizeof(uint64));
	return true;
}

/* Counts the tokens that each row shares with the query, if lists are there and have proved fast.
 */
static void
begin_tokens(LshCacheSearch *search)
{
	LshRowCache *cache = search->cache;
	uint32 rows = search->end - search->first;
	uint32 size = search->filter.size;
	double entries;

	if (size > PG_UINT16_MAX || cache->count * sizeof(uint16) > cache->memory / 2)
		return;
	if (worth_building(search, LSH_CACHE_BY_TOKENS, cache->tokens * NEW_ENTRY_NS,
					   TABLE_SEARCH_NS + size * LOOKUP_NS + 2 * rows * HEAD_NS))
	{
		MemoryContext caller = MemoryContextSwitchTo(cache->context);

		search->tokens = lsh_cache_list_tokens(cache, list_memory(search));
		if (search->tokens != NULL)
			search->counts = MemoryContextAllocHuge(cache->context, cache->count * sizeof(uint16));
		MemoryContextSwitchTo(caller);
	}
	if (search->tokens == NULL || !beats_scans(search, LSH_CACHE_BY_TOKENS))
		return;
	search->method = LSH_CACHE_BY_TOKENS;
	memset(search->counts, 0, rows * sizeof(uint16));
	entries = lsh_cache_count_tokens(search->tokens, search->group, search->filter.query.value,
									 search->first, search->end, search->counts);
	charge(search, size * lookup_ns(search->tokens) + entries * ENTRY_NS);
}

static int
most_promising_first(const void *a, const void *b)
{
	const Visit *x = a;
	const Visit *y = b;

	if (x->promise != y->promise)
		return x->promise > y->promise ? -1 : 1;
	return (x->run > y->run) - (x->run < y->run);
}

static int
highest_count(const uint16 *counts, uint32 rows)
{
	uint16 lanes[16] = {0}; /* the compiler makes one vector of them */
	uint16 highest = 0;
	uint32 row = 0;

	for (; row + lengthof(lanes) <= rows; row += lengthof(lanes), counts += lengthof(lanes))
		for (Size i = 0; i < lengthof(lanes); i++)
			lanes[i] = Max(lanes[i], counts[i]);
	for (; row < rows; row++, counts++)
		highest = Max(highest, *counts);
	for (Size i = 0; i < lengthof(lanes); i++)
		highest = Max(highest, lanes[i]);
	return highest;
}

/*
 * Lists the runs that can hold a match, those first that may have the most similar row. A search
 * for the best rows then raises its threshold early, and EXISTS ends early.
 */
static void
plan_visits(LshCacheSearch *search)
{
	const LshRowFilter *filter = &search->filter;

	search->visit_count = 0;
	for (int i = 0; i < search->run_count; i++)
	{
		Visit visit = {.run = &search->runs[i]};
		const LshRule *rule;

		if (!admits(search, visit.run->class))
			continue;
		rule = lsh_row_filter_rule(&search->filter, (int) visit.run->class);
		if (rule->compares)
		{
			uint32 size = rule->sizes[0];
			uint32 shared = Min(size, filter->size);

			if (search->method == LSH_CACHE_BY_TABLES)
				continue;
			if (search->method == LSH_CACHE_BY_TOKENS)
				shared = visit.most_shared = highest_count(
					search->counts + (visit.run->first - search->first), visit.run->count);
			visit.promise = lsh_measure_at(filter->query.measure, shared,
										   filter->query.reversed ? filter->size : size,
										   filter->query.reversed ? size : filter->size);
		}
		search->visits[search->visit_count++] = visit;
	}
	qsort(search->visits, search->visit_count, sizeof(Visit), most_promising_first);
}

void
lsh_cache_search_begin(LshCacheSearch *search, const LshCondition *query, uint32 group)
{
	lsh_row_filter_prepare(&search->filter, &search->cache->layout, query);
	search->group = group;
	search->run_count = lsh_cache_find_runs(search->cache, group, search->runs);
	search->visited = search->hit_count = search->next_hit = 0;
	search->passed = 0;
	search->method = LSH_CACHE_BY_SCAN;
	if (search->run_count > 0 && search->filter.hashed)
	{
		const LshCacheRun *last = &search->runs[search->run_count - 1];

		search->first = search->runs[0].first;
		search->end = last->first + last->count;
		if (!begin_tables(search))
			begin_tokens(search);
	}
	plan_visits(search);
	search->work[search->method].searches++;
	search->report->searches[search->method]++;
	charge(search, SEARCH_NS + search->run_count * RUN_NS);
}

void
lsh_cache_search_raise(LshCacheSearch *search, double threshold)
{
	search->filter.threshold = Max(search->filter.threshold, threshold);
}

/* Counts rows as put forward. Each counts as pruned until it is tested. */
static inline void
count_candidates(LshCacheSearch *search, uint32 rows)
{
	search->report->counters.candidates += rows;
	search->report->counters.pruned += rows;
}

static void
scan_heads(LshCacheSearch *search, const LshCacheRun *run, const LshRule *rule)
{
	int bytes = search->cache->layout.head_bytes[rule->tier];
	uint32 count = Min(run->count - search->passed, BATCH_ROWS);
	const uint8 *heads =
		lsh_cache_read(search->cache, LSH_CACHE_HEADS, run->heads + (uint64) search->passed * bytes,
					   (Size) count * bytes);
	int field_bits;
	const uint8 *own = lsh_row_filter_head(&search->filter, rule->tier, &field_bits);

	CHECK_FOR_INTERRUPTS();
	search->hit_count =
		lsh_scan_rows(own, heads, bytes, (int) count, field_bits, rule->head_limit, search->hits);
	search->next_hit = 0;
	search->batch = search->passed;
	search->passed += count;
	count_candidates(search, count);
	charge(search, count * HEAD_NS);
	if (lsh_store_spilled(search->cache->stores[LSH_CACHE_HEADS]))
		charge(search, count * bytes * BYTE_NS);
}

/* Whether the whole code of a run's row, counted within the run, allows a match. */
static bool
code_passes(LshCacheSearch *search, const LshCacheRun *run, const LshRule *rule, uint64 row)
{
	LshRowCache *cache = search->cache;
	Size head_bytes = cache->layout.head_bytes[rule->tier];
	Size tail_bytes = cache->layout.tail_bytes[rule->tier];
	const uint8 *head =
		lsh_cache_read(cache, LSH_CACHE_HEADS, run->heads + row * head_bytes, head_bytes);
	int distance = lsh_row_filter_test_head(&search->filter, rule, head);
	uint64 offset = run->tails + row * tail_bytes;

	if (distance < 0 || tail_bytes == 0)
		return distance >= 0;
	charge(search, lsh_store_reader_holds(&cache->readers[LSH_CACHE_TAILS], offset, tail_bytes)
					   ? TAIL_NS
					   : TAIL_NS + READ_NS);
	return lsh_row_filter_test_tail(&search->filter, rule,
									lsh_cache_read(cache, LSH_CACHE_TAILS, offset, tail_bytes),
									distance) >= 0;
}

static bool
next_by_scan(LshCacheSearch *search, const LshCacheRun *run, const LshRule *rule, uint32 *row)
{
	for (;;)
	{
		while (search->next_hit < search->hit_count)
		{
			uint32 hit = search->batch + search->hits[search->next_hit++];

			*row = run->first + hit;
			if (code_passes(search, run, rule, hit))
				return true;
		}
		if (search->passed == run->count)
			return false;
		scan_heads(search, run, rule);
	}
}

static bool
next_by_tokens(LshCacheSearch *search, const LshCacheRun *run, const LshRule *rule, uint32 *row)
{
	const LshRowFilter *filter = &search->filter;
	const uint16 *counts = search->counts + (run->first - search->first);
	uint32 least = rule->sizes[1]; /* smaller rows need fewer tokens */
	double overlap = lsh_overlap_at(filter->query.measure, Max(filter->threshold, 0),
									filter->query.reversed ? filter->size : least,
									filter->query.reversed ? least : filter->size);
	int needed = (int) ceil(overlap * (1 - LSH_ROUNDING_MARGIN));
	uint32 next = search->passed;
	bool found;

	if (needed > search->visits[search->visited].most_shared)
		next = run->count;
	while (next < run->count && counts[next] < needed)
		next++;
	found = next < run->count;
	*row = run->first + next;
	count_candidates(search, next + found - search->passed);
	charge(search, (next - search->passed) * HEAD_NS);
	search->passed = next + found;
	return found;
}

static bool
next_by_tables(LshCacheSearch *search, uint32 *row)
{
	LshPostingLists *lists = search->tables.lists;

	for (;;)
	{
		while (lsh_lists_next(lists, &search->cursor, row))
		{
			uint32 bit = *row - search->first;

			charge(search, ENTRY_NS);
			if (bit >= search->end - search->first || (search->seen[bit / 64] >> bit % 64 & 1))
				continue;
			search->seen[bit / 64] |= UINT64CONST(1) << bit % 64;
			count_candidates(search, 1);
			return true;
		}
		if (search->keys_left == 0)
			return false;
		search->cursor = lsh_lists_find(lists, search->keys[--search->keys_left]);
		charge(search, lookup_ns(lists));
	}
}

static bool
next_in_run(LshCacheSearch *search, const LshCacheRun *run, uint32 *row)
{
	const LshRule *rule;

	if (!admits(search, run->class))
		return false;
	rule = lsh_row_filter_rule(&search->filter, (int) run->class);
	if (rule->compares && search->method == LSH_CACHE_BY_SCAN)
		return next_by_scan(search, run, rule, row);
	if (rule->compares)
		return next_by_tokens(search, run, rule, row);
	if (search->passed == run->count)
		return false;
	*row = run->first + search->passed++;
	count_candidates(search, 1);
	return true;
}

static bool
next_candidate(LshCacheSearch *search, uint32 *row)
{
	if (search->method == LSH_CACHE_BY_TABLES && search->filter.threshold <= 1 &&
		next_by_tables(search, row))
		return true;
	for (; search->visited < search->visit_count; search->visited++)
	{
		if (next_in_run(search, search->visits[search->visited].run, row))
			return true;
		search->hit_count = 0;
		search->passed = 0;
	}
	return false;
}

/* Exact if it reaches the threshold. */
static double
similarity_of(const LshCacheSearch *search, uint32 class, const LshValue *value)
{
	LshCondition query = search->filter.query;

	if (value == NULL || query.value == NULL)
		return search->null_rank;
	if (class == LSH_CLASS_UNCODED || query.verifier != NULL)
		return get_float8_nan();
	query.threshold = search->filter.threshold;
	return lsh_condition_similarity(&query, value);
}

bool
lsh_cache_search_next(LshCacheSearch *search, LshCachedRow *row, double *similarity)
{
	LshRowCache *cache = search->cache;
	uint32 number;

	while (next_candidate(search, &number))
	{
		LshCachePlace place = lsh_cache_place(cache, number);

		CHECK_FOR_INTERRUPTS();
		if (!admits(search, place.class))
			continue;
		charge(search, ROW_NS + place.bytes * BYTE_NS + read_ns(search, LSH_CACHE_ROWS));
		search->report->counters.pruned--;
		search->report->counters.verified++;
		*row = lsh_cache_row(cache, place);
		*similarity = similarity_of(search, place.class, row->value);
		if (!(*similarity < search->filter.threshold))
			return true;
	}
	return false;
}

double
lsh_cache_search_take_work(LshCacheSearch *search)
{
	double ns = search->recent_ns;

	search->recent_ns = 0;
	return ns;
}

void
lsh_cache_search_free(LshCacheSearch *search)
{
	if (search->tables.lists != NULL)
		lsh_lists_free(search->tables.lists);
	if (search->tokens != NULL)
		lsh_lists_free(search->tokens);
	pfree(search);
}
