/* The scan callbacks. A row that they return has passed the exact test, unless the key is lossy. */
#include "postgres.h"

#include "access/relscan.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/datum.h"
#include "utils/float.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/callbacks.h"
#include "index/search/nearest.h"
#include "index/search/search.h"
#include "index/search/tokenizer_check.h"
#include "sketch/host.h"

/* The most candidates whose table pages are prefetched before they are needed. */
#define FETCH_AHEAD 8

/* A row of a scan that sorts all its rows. A null distance is infinite. */
typedef struct SortedRow
{
	uint64 tid;
	double distances[FLEXIBLE_ARRAY_MEMBER];
} SortedRow;

/* The state of one search, which a rescan starts afresh. It is in ScanOpaque.search_context. */
typedef struct Progress
{
	bool started;
	bool lossy; /* no key needs a test */
	LshCondition *conditions;
	LshCondition *orders; /* a null key has no value */

	/* Rows come from one of these three. */
	uint64 *candidates; /* tested one by one, as they are asked for */
	char *sorted;       /* SortedRows, which have passed the test */
	LshNearest *nearest;
	Size count;
	Size next;
	Size fetched; /* the last candidate whose page has been prefetched */
} Progress;

typedef struct ScanOpaque
{
	MemoryContext context;
	MemoryContext search_context;
	LshFetcher *fetcher;         /* made on first use */
	LshVerifierCache *verifiers; /* one for each key */
	Progress progress;
	LshRowFilter filter;
} ScanOpaque;

IndexScanDesc
lsh_begin_scan(Relation index, int key_count, int order_count)
{
	IndexScanDesc desc = RelationGetIndexScan(index, key_count, order_count);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh scan", ALLOCSET_DEFAULT_SIZES);
	ScanOpaque *scan = MemoryContextAlloc(context, sizeof(ScanOpaque));

	scan->context = context;
	scan->search_context = AllocSetContextCreate(context, "lsh search", ALLOCSET_DEFAULT_SIZES);
	scan->fetcher = NULL;
	scan->verifiers = MemoryContextAllocZero(context, key_count * sizeof(LshVerifierCache));
	scan->progress = (Progress){0};
	desc->opaque = scan;
	desc->xs_orderbyvals = MemoryContextAllocZero(context, order_count * sizeof(Datum));
	desc->xs_orderbynulls = MemoryContextAllocZero(context, order_count * sizeof(bool));
	return desc;
}

void
lsh_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
	ScanOpaque *scan = desc->opaque;

	MemoryContextReset(scan->search_context);
	scan->progress = (Progress){0};
	if (keys != NULL && desc->numberOfKeys > 0)
		memmove(desc->keyData, keys, desc->numberOfKeys * sizeof(ScanKeyData));
	if (orders != NULL && desc->numberOfOrderBys > 0)
		memmove(desc->orderByData, orders, desc->numberOfOrderBys * sizeof(ScanKeyData));
}

void
lsh_end_scan(IndexScanDesc desc)
{
	ScanOpaque *scan = desc->opaque;

	if (scan->fetcher != NULL)
		lsh_fetcher_end(scan->fetcher);
	MemoryContextDelete(scan->context);
}

/* The value of an ordering operator at a similarity. */
static double
distance_at(const ScanKeyData *order, double similarity)
{
	return order->sk_strategy == LSH_STRATEGY_QUERY_ORDER ? -similarity : 1 - similarity;
}

/* Fetches a candidate and tests it. If it passes, gives its distances unless that is NULL. */
static bool
test_row(IndexScanDesc desc, uint64 tid, double *distances)
{
	ScanOpaque *scan = desc->opaque;
	const LshValue *value;
	MemoryContext caller;
	bool passes = true;

	if (!lsh_fetch(scan->fetcher, tid, &value))
		return false;
	caller = MemoryContextSwitchTo(lsh_fetcher_memory(scan->fetcher));
	for (int i = 0; passes && i < desc->numberOfKeys; i++)
	{
		const LshCondition *condition = &scan->progress.conditions[i];

		passes = value != NULL && (!lsh_can_compare(scan->fetcher, value, condition) ||
								   lsh_condition_passes(condition, value));
	}
	for (int i = 0; passes && distances != NULL && i < desc->numberOfOrderBys; i++)
	{
		const LshCondition *order = &scan->progress.orders[i];

		distances[i] =
			value != NULL && order->value != NULL && lsh_can_compare(scan->fetcher, value, order)
				? distance_at(&desc->orderByData[i], lsh_condition_similarity(order, value))
				: get_float8_infinity();
	}
	MemoryContextSwitchTo(caller);
	return passes;
}

/* The same for one of the candidates, which are tested in turn. */
static bool
test_candidate(IndexScanDesc desc, Size number, double *distances)
{
	ScanOpaque *scan = desc->opaque;
	Progress *progress = &scan->progress;

	/* Few rows are prefetched at first, since the caller may want only one. */
	Size last = Min(number + Min(number + 1, FETCH_AHEAD), progress->count - 1);

	if (progress->lossy && distances == NULL)
	{
		scan->fetcher->counters->verified++;
		return true;
	}
	while (progress->fetched < last)
		lsh_fetch_ahead(scan->fetcher, progress->candidates[++progress->fetched]);
	return test_row(desc, progress->candidates[number], distances);
}

static Size
sorted_row_bytes(IndexScanDesc desc)
{
	return offsetof(SortedRow, distances) + desc->numberOfOrderBys * sizeof(double);
}

static int
compare_sorted_rows(const void *a, const void *b, void *desc)
{
	const SortedRow *left = a;
	const SortedRow *right = b;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < ((IndexScanDesc) desc)->numberOfOrderBys; i++)
		if (left->distances[i] != right->distances[i])
			return left->distances[i] < right->distances[i] ? -1 : 1;
	return (left->tid > right->tid) - (left->tid < right->tid);
}

/* Tests every candidate, and sorts those that pass by their distances. */
static void
sort_candidates(IndexScanDesc desc, Progress *progress)
{
	Size bytes = sorted_row_bytes(desc);
	Size passed = 0;

	progress->sorted = lsh_alloc(progress->count * bytes);
	for (Size i = 0; i < progress->count; i++)
	{
		SortedRow *row = (SortedRow *) (progress->sorted + passed * bytes);

		row->tid = progress->candidates[i];
		passed += test_candidate(desc, i, row->distances);
	}
	progress->count = passed;
	qsort_arg(progress->sorted, passed, bytes, compare_sorted_rows, desc);
}

/* Reads the keys. Returns false if one is NULL, so that no row can pass. */
static bool
read_keys(IndexScanDesc desc, Progress *progress)
{
	ScanOpaque *scan = desc->opaque;

	progress->conditions = palloc(desc->numberOfKeys * sizeof(LshCondition));
	progress->orders = palloc0(desc->numberOfOrderBys * sizeof(LshCondition));
	progress->lossy = desc->numberOfKeys > 0;
	for (int i = 0; i < desc->numberOfKeys; i++)
	{
		if (desc->keyData[i].sk_flags & SK_ISNULL)
			return false;
		scan->verifiers[i].parent = scan->context;
		progress->conditions[i] = lsh_condition_from_key(&desc->keyData[i], &scan->verifiers[i]);
		progress->lossy &= (progress->conditions[i].flags & LSH_QUERY_LOSSY) != 0;
	}
	for (int i = 0; i < desc->numberOfOrderBys; i++)
		if (!(desc->orderByData[i].sk_flags & SK_ISNULL))
			progress->orders[i] = lsh_condition_from_key(&desc->orderByData[i], NULL);
	return true;
}

/*
 * The condition to search by: the one with the highest threshold, of those whose recall does for
 * all. A score comparison asks for no recall of its own, as the others may miss rows without it.
 */
static const LshCondition *
strictest_condition(const LshCondition *conditions, int count)
{
	static const LshCondition every_row = {.threshold = LSH_NULL_SIMILARITY};
	const LshCondition *strictest = &every_row;
	double recall = 0;

	for (int i = 0; i < count; i++)
		if (!(conditions[i].flags & LSH_QUERY_SCORE))
			recall = Max(recall, conditions[i].recall);
	for (int i = 0; i < count; i++)
		if (conditions[i].recall >= recall && conditions[i].threshold > strictest->threshold)
			strictest = &conditions[i];
	return strictest;
}

/* The first ordering, cut off at the threshold of each condition on the same similarity. */
static LshCondition
bounded_order(const Progress *progress, int condition_count)
{
	LshCondition order = progress->orders[0];

	for (int i = 0; i < condition_count; i++)
	{
		const LshCondition *bound = &progress->conditions[i];

		if (bound->verifier == NULL && bound->measure == order.measure &&
			(bound->reversed == order.reversed || order.measure != LSH_MEASURE_CONTAINMENT) &&
			datumIsEqual(PointerGetDatum(bound->value), PointerGetDatum(order.value), false, -1))
		{
			order.threshold = Max(order.threshold, bound->threshold);
			order.recall = Max(order.recall, bound->recall);
			order.flags &= ~LSH_QUERY_NULLS_FIRST;
		}
	}
	return order;
}

/* Starts a nearest-neighbour search, or finds all the candidates. */
static void
find_rows(IndexScanDesc desc, Progress *progress)
{
	ScanOpaque *scan = desc->opaque;
	const LshCondition *query;
	LshIntArray found;

	if ((desc->numberOfKeys == 0 || progress->lossy) && desc->numberOfOrderBys == 1 &&
		progress->orders->value != NULL)
	{
		LshCondition order = bounded_order(progress, desc->numberOfKeys);

		lsh_check_index_tokenizer(scan->fetcher, order.value);
		progress->nearest = lsh_nearest_begin(scan->fetcher, &order, &scan->filter);
		return;
	}
	query = strictest_condition(progress->conditions, desc->numberOfKeys);
	lsh_check_index_tokenizer(scan->fetcher, query->value);
	found = lsh_search_all(scan->fetcher, query, &scan->filter);
	progress->candidates = found.items;
	progress->count = found.count;
	if (desc->numberOfOrderBys > 0)
		sort_candidates(desc, progress);
}

/* Runs at the first request for a row, when the keys and the snapshot are known. */
static void
start_search(IndexScanDesc desc)
{
	ScanOpaque *scan = desc->opaque;
	Progress *progress = &scan->progress;
	MemoryContext caller = MemoryContextSwitchTo(scan->context);

	if (!IsMVCCSnapshot(desc->xs_snapshot))
		elog(ERROR, "an lsh index scan needs an MVCC snapshot");
	if (scan->fetcher == NULL)
		scan->fetcher = lsh_fetcher_create(desc);
	MemoryContextSwitchTo(scan->search_context);
	lsh_count_search(desc);
	progress->started = true;
	if (read_keys(desc, progress))
		find_rows(desc, progress);

	/* An index-only scan that needs no column still wants a tuple. */
	if (desc->xs_want_itup)
	{
		Datum nothing = 0;
		bool is_null = true;

		desc->xs_itupdesc = RelationGetDescr(desc->indexRelation);
		desc->xs_itup = index_form_tuple(desc->xs_itupdesc, &nothing, &is_null);
	}
	MemoryContextSwitchTo(caller);
}

/* Gives the executor the values of the ordering operators for the row being returned. */
static void
set_distances(IndexScanDesc desc, const double *distances)
{
	for (int i = 0; i < desc->numberOfOrderBys; i++)
	{
		desc->xs_orderbyvals[i] = Float8GetDatum(distances[i]);
		desc->xs_orderbynulls[i] = isinf(distances[i]);
	}
}

static bool
next_nearest(IndexScanDesc desc, uint64 *tid)
{
	ScanOpaque *scan = desc->opaque;
	MemoryContext caller = MemoryContextSwitchTo(scan->search_context);
	double similarity = 0;
	bool found = lsh_nearest_next(scan->progress.nearest, tid, &similarity);
	double distance = similarity == lsh_null_rank(scan->progress.orders)
						  ? get_float8_infinity()
						  : distance_at(desc->orderByData, similarity);

	MemoryContextSwitchTo(caller);
	set_distances(desc, &distance);
	return found;
}

static bool
next_row(IndexScanDesc desc, uint64 *tid)
{
	Progress *progress = &((ScanOpaque *) desc->opaque)->progress;

	if (!progress->started)
		start_search(desc);
	if (progress->nearest != NULL)
		return next_nearest(desc, tid);
	if (progress->sorted != NULL && progress->next < progress->count)
	{
		const SortedRow *row =
			(const SortedRow *) (progress->sorted + progress->next++ * sorted_row_bytes(desc));

		*tid = row->tid;
		set_distances(desc, row->distances);
		return true;
	}
	while (progress->next < progress->count)
	{
		*tid = progress->candidates[progress->next];
		if (test_candidate(desc, progress->next++, NULL))
			return true;
	}
	return false;
}

bool
lsh_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	uint64 tid;

	if (!next_row(desc, &tid))
		return false;
	desc->xs_heaptid = lsh_number_tid(tid);
	desc->xs_recheck = false;
	desc->xs_recheckorderby = false;
	((ScanOpaque *) desc->opaque)->fetcher->counters->returned++;
	return true;
}

int64
lsh_get_bitmap(IndexScanDesc desc, TIDBitmap *bitmap)
{
	int64 count = 0;

	for (; lsh_get_tuple(desc, ForwardScanDirection); count++)
		tbm_add_tuples(bitmap, &desc->xs_heaptid, 1, false);
	return count;
}
