/*
 * Nearest neighbours, in rounds.
 *
 * A row's ceiling is the most that its similarity can be, judging by its code. A round searches the
 * index and keeps a fixed number of rows, those with the highest ceilings. They are checked against
 * the table, highest ceiling first, and a checked row is returned once no unchecked row can beat
 * it. The next round keeps more rows, and skips those of earlier rounds.
 *
 * The codes of dense vectors also tell how similar a row is at least. So their rounds have a
 * horizon, and keep only the rows that may be among a fixed number of nearest ones.
 *
 * A ceiling is too low with the chance that the recall allows. Such a row is returned late, but is
 * never lost, since the last round prunes nothing that is above the query's own threshold.
 */
#include "postgres.h"

#include <math.h>

#include "index/search/nearest.h"
#include "index/search/search.h"
#include "index/search/vectors.h"
#include "index/storage/model.h"
#include "util/heap.h"

/*
 * The rows that the first round keeps, and the factor by which that grows. The ceilings of short
 * sets are nearly exact, so fewer of them are enough.
 */
#define FIRST_CAPACITY 512
#define SHORT_SET_CAPACITY 64
#define GROWTH 8

/* The rows within the first round's horizon: enough for the usual LIMIT and a few dead rows. */
#define FIRST_HORIZON 16

/*
 * A search that has checked this many rows without an answer is among far neighbours. It goes on in
 * batches, each as large as all earlier ones together, and reads a batch in the table's order.
 */
#define SINGLE_CHECKS 256
#define FETCH_AHEAD 4

/* The first round asks only for near-duplicates, which the tables find without a scan. */
#define FIRST_THRESHOLD 0.8

struct LshNearest
{
	LshFetcher *fetcher;
	LshCondition query;
	LshRowFilter *filter;
	int rounds;
	Size capacity;      /* the rows that the next round keeps */
	LshHorizon horizon; /* of no rows, if the index's codes cannot have one */
	double lowest;      /* the least similarity of a row to return */
	double floor;       /* the highest ceiling of the rows that no round has kept */
	bool complete;      /* every row has been kept */
	LshHeap kept;    /* ranked by ceiling during a round, and by its negative while being checked */
	LshHeap checked; /* ranked by negative similarity */
	LshIntArray seen; /* the rows that any round kept, in ascending order */
	LshIntArray batch;
	Size checks; /* so far */
};

/* A row as a heap holds it, with the lowest rank on top. */
static inline LshHeapItem
ranked(double rank, uint64 tid)
{
	return (LshHeapItem){.key = lsh_heap_key(rank), .value = tid};
}

static inline double
top_rank(const LshHeap *heap)
{
	return lsh_heap_number(heap->items[0].key);
}

static bool
can_have_horizon(const LshFetcher *fetcher, const LshCondition *query)
{
	LshRowLayout layout;
	LshMeta meta;

	if (query->value->kind != LSH_KIND_VECTOR)
		return false;
	layout = lsh_read_layout(fetcher->scan->indexRelation, fetcher->scan->xs_snapshot, &meta);
	return lsh_vector_codes_serve(&layout, query);
}

LshNearest *
lsh_nearest_begin(LshFetcher *fetcher, const LshCondition *query, LshRowFilter *filter)
{
	LshNearest *nearest = palloc(sizeof(LshNearest));
	bool is_short = lsh_is_short_set(query->value);

	*nearest = (LshNearest){.fetcher = fetcher,
							.query = *query,
							.filter = filter,
							.capacity = is_short ? SHORT_SET_CAPACITY : FIRST_CAPACITY,
							.horizon.rows = can_have_horizon(fetcher, query) ? FIRST_HORIZON : 0,
							.lowest = query->threshold > LSH_NO_FLOOR ? query->threshold
																	  : LSH_NULL_SIMILARITY,
							.floor = INFINITY,
							.kept = lsh_heap_create(),
							.checked = lsh_heap_create()};
	return nearest;
}

/* LshSearch.begin */
static void
forget_kept(void *nearest)
{
	((LshNearest *) nearest)->kept.count = 0;
	((LshNearest *) nearest)->horizon.floor = -INFINITY;
}

/* LshSearch.found: keeps a row if its ceiling is among the round's highest so far. */
static void
keep_if_near(void *state, uint64 tid, double ceiling)
{
	LshNearest *nearest = state;
	LshHeap *kept = &nearest->kept;

	if (ceiling < nearest->filter->threshold || lsh_int_array_contains(&nearest->seen, tid))
		return;
	if (kept->count < nearest->capacity)
		lsh_heap_push(kept, ranked(ceiling, tid));
	else
		lsh_heap_replace(kept, 0, ranked(ceiling, tid));

	/* From now on a row must beat the lowest kept one; a tie can wait for the next round. */
	if (kept->count == nearest->capacity)
		nearest->filter->threshold = nextafter(top_rank(kept), INFINITY);
}

/* Turns `kept` over, to have the highest ceiling on top. Rows beyond the horizon are let go. */
static void
start_checking(LshNearest *nearest)
{
	LshHeap *kept = &nearest->kept;
	Size count = 0;

	for (Size i = 0; i < kept->count; i++)
	{
		double ceiling = lsh_heap_number(kept->items[i].key);
		uint64 tid = kept->items[i].value;

		if (ceiling < nearest->horizon.floor)
			continue;
		lsh_int_array_add(&nearest->seen, tid);
		kept->items[count++] = ranked(-ceiling, tid);
	}
	kept->count = count;
	lsh_int_array_sort(&nearest->seen);
	for (Size place = count / 2; place > 0; place--)
		lsh_heap_replace(kept, place - 1, kept->items[place - 1]);
}

/* Searches the index, and leaves in `kept` the next rows to check. */
static void
run_round(LshNearest *nearest)
{
	LshHeap *kept = &nearest->kept;
	LshCondition query = nearest->query;
	LshSearch search = {.source = nearest->fetcher,
						.query = &query,
						.mode = lsh_condition_probe_mode(&query),
						.ranks = true,
						.filter = nearest->filter,
						.begin = forget_kept,
						.found = keep_if_near,
						.state = nearest};
	bool first = nearest->rounds++ == 0;
	bool buckets_first = first && search.mode == LSH_PROBE_TABLES;
	bool full;

	/* With lsh.probe = tables, the query's buckets come first, and the other rows follow. */
	if (buckets_first)
		nearest->capacity = SIZE_MAX;
	else if (search.mode == LSH_PROBE_TABLES)
		search.mode = LSH_PROBE_SCAN;
	if (!buckets_first && nearest->horizon.rows > 0)
		search.horizon = &nearest->horizon;
	query.threshold = first && !buckets_first && search.horizon == NULL
						  ? Max(FIRST_THRESHOLD, nearest->lowest)
						  : nearest->lowest;
	lsh_search(&search);

	full = kept->count == nearest->capacity;
	nearest->floor = Max(full ? top_rank(kept) : query.threshold, nearest->horizon.floor);
	nearest->complete = !full && !buckets_first && nearest->floor == nearest->lowest;
	if (buckets_first)
		nearest->capacity = FIRST_CAPACITY;
	else if (full || search.horizon != NULL)
		nearest->capacity *= GROWTH;
	if (search.horizon != NULL)
		nearest->horizon.rows *= GROWTH;
	start_checking(nearest);
}

/* Computes a row's exact similarity, unless the snapshot does not see it. */
static void
check_row(LshNearest *nearest, uint64 tid)
{
	const LshCondition *query = &nearest->query;
	const LshValue *value;
	MemoryContext caller;
	double similarity;

	if (!lsh_fetch(nearest->fetcher, tid, &value))
		return;
	caller = MemoryContextSwitchTo(lsh_fetcher_memory(nearest->fetcher));
	if (value == NULL)
		similarity = lsh_null_rank(query);
	else if (!lsh_can_compare(nearest->fetcher, value, query))
		similarity = 1; /* the executor raises the error, if the row is not hidden */
	else
		similarity = lsh_condition_similarity(query, value);
	MemoryContextSwitchTo(caller);
	if (similarity >= nearest->lowest)
		lsh_heap_push(&nearest->checked, ranked(-similarity, tid));
}

/* Whether a ceiling is the similarity itself, as for a NULL, or a set that shares no token. */
static bool
is_exact(const LshNearest *nearest, double ceiling)
{
	const LshCondition *query = &nearest->query;

	return ceiling == lsh_null_rank(query) || (ceiling == 0 && query->value->kind == LSH_KIND_SET);
}

/* Checks the top kept row, and perhaps more that could beat every checked one. */
static void
check_batch(LshNearest *nearest)
{
	LshHeap *kept = &nearest->kept;
	LshIntArray *batch = &nearest->batch;
	double best = nearest->checked.count > 0 ? -top_rank(&nearest->checked) : -INFINITY;
	Size most = nearest->checks < SINGLE_CHECKS ? 1 : nearest->checks;

	batch->count = 0;
	do
		lsh_int_array_add(batch, lsh_heap_pop(kept).value);
	while (batch->count < most && kept->count > 0 && -top_rank(kept) > best &&
		   !is_exact(nearest, -top_rank(kept)));
	lsh_int_array_sort(batch);
	for (Size i = 0; i < batch->count; i++)
	{
		if (i + FETCH_AHEAD < batch->count)
			lsh_fetch_ahead(nearest->fetcher, batch->items[i + FETCH_AHEAD]);
		check_row(nearest, batch->items[i]);
	}
	nearest->checks += batch->count;
}

bool
lsh_nearest_next(LshNearest *nearest, uint64 *tid, double *similarity)
{
	LshHeap *kept = &nearest->kept;
	LshHeap *checked = &nearest->checked;

	for (;;)
	{
		double to_beat = kept->count > 0 ? -top_rank(kept) : nearest->floor;

		if (checked->count > 0 && -top_rank(checked) >= to_beat)
		{
			*similarity = -top_rank(checked);
			*tid = lsh_heap_pop(checked).value;
			return true;
		}

		/* The executor skips such a row if the snapshot does not see it. */
		if (kept->count > 0 && is_exact(nearest, to_beat))
		{
			*tid = lsh_heap_pop(kept).value;
			*similarity = to_beat;
			nearest->fetcher->counters->verified++;
			return true;
		}
		if (kept->count > 0)
			check_batch(nearest);
		else if (nearest->complete)
			return false;
		else
			run_round(nearest);
	}
}
