/* Inner entries are sorted by the start of their spans, and outer ones by the end of theirs. */
#include "postgres.h"

#include <math.h>

#include "join/goal/sweep.h"
#include "util/heap.h"
#include "util/spill/paged_array.h"

/* A batch's range is at most twice the narrowest of its entries', and this many more. */
#define RANGE_SLACK 32

typedef struct Waiting
{
	uint64 key;
	uint64 position;
} Waiting;

/* An outer entry, and the places of the sorted inner ones outside which none overlaps it. */
typedef struct Outer
{
	uint64 position;
	int64 first;
	int64 end;
} Outer;

struct LshSweep
{
	LshTask *task;
	LshCrowdReader *reader;
	int outer;
	LshSorter *waiting;
	bool has_next;
	Outer next;

	int64 count; /* of the inner entries */
	LshStore *entries;
	LshStoreReader entry_reader;
	LshPagedArray *reach; /* for each: its span's `low`, and the greatest `high` up to there */
};

static void
sort_inner(LshSweep *sweep, int inner)
{
	LshTask *task = sweep->task;
	Size bytes = sweep->reader->crowds->format->bytes;
	Size memory = lsh_quota(task, LSH_QUOTA_MEMBERS);
	LshSorter *sorter =
		lsh_sorter_create(sizeof(uint64) + bytes, lsh_quota(task, LSH_QUOTA_ENTRIES) / 2,
						  &task->report.spilled_bytes);
	double high = -INFINITY;

	for (int64 i = 0; i < sweep->count; i++)
	{
		const LshEntry *entry = lsh_crowd_entry(sweep->reader, inner, i);

		memcpy((uint64 *) lsh_sorter_add(sorter, lsh_heap_key(task->spans[entry->item].low)) + 1,
			   entry, bytes);
	}
	sweep->entries = lsh_store_create(memory, &task->report.spilled_bytes);
	sweep->reach = lsh_paged_create(sweep->count, sizeof(LshSpan), memory);
	for (int64 i = 0; i < sweep->count; i++)
	{
		const LshEntry *entry = (const LshEntry *) ((const uint64 *) lsh_sorter_next(sorter) + 1);
		LshSpan span = task->spans[entry->item];

		CHECK_FOR_INTERRUPTS();
		high = Max(high, span.high);
		*(LshSpan *) lsh_paged_write(sweep->reach, i) = (LshSpan){span.low, high};
		memcpy(lsh_store_append(sweep->entries, bytes), entry, bytes);
	}
	lsh_sorter_free(sorter);
	lsh_store_seal(sweep->entries);
	sweep->entry_reader = lsh_store_reader_open(sweep->entries, lsh_io_bytes(memory));
}

/* Whether the inner entry at a place starts after a span; or else, whether any up to it reaches the
 * span. */
static inline bool
is_past(LshSweep *sweep, int64 place, LshSpan span, bool after)
{
	const LshSpan *reach = lsh_paged_read(sweep->reach, place);

	return after ? reach->low > span.high : reach->high >= span.low;
}

/* The first place at which that holds. The search widens from `near`, so it reads few pages. */
static int64
find_place(LshSweep *sweep, LshSpan span, bool after, int64 near)
{
	int64 low = near;
	int64 high = near;

	for (int64 step = 1; low > 0 && is_past(sweep, low - 1, span, after); step *= 2)
		low = Max(low - step, 0);
	for (int64 step = 1; high < sweep->count && !is_past(sweep, high, span, after); step *= 2)
		high = Min(high + step, sweep->count);
	while (low < high)
	{
		int64 middle = (low + high) / 2;

		if (is_past(sweep, middle, span, after))
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/* Turns to the next outer entry whose range is not empty. */
static void
advance(LshSweep *sweep)
{
	Outer *next = &sweep->next;
	const Waiting *waiting;

	while ((waiting = lsh_sorter_next(sweep->waiting)) != NULL)
	{
		LshSpan span =
			sweep->task
				->spans[lsh_crowd_entry(sweep->reader, sweep->outer, waiting->position)->item];

		*next = (Outer){waiting->position, find_place(sweep, span, false, next->first),
						find_place(sweep, span, true, next->end)};
		if (next->first < next->end)
			break;
	}
	sweep->has_next = waiting != NULL;
}

LshSweep *
lsh_sweep_begin(LshCrowdReader *reader, int outer, uint64 first, uint64 end, int inner)
{
	LshSweep *sweep = palloc0(sizeof(LshSweep));
	LshTask *task = reader->crowds->format->task;

	*sweep = (LshSweep){.task = task,
						.reader = reader,
						.outer = outer,
						.count = (int64) reader->crowd.counts[inner]};
	sort_inner(sweep, inner);
	sweep->waiting = lsh_sorter_create(sizeof(Waiting), lsh_quota(task, LSH_QUOTA_ENTRIES) / 2,
									   &task->report.spilled_bytes);
	for (uint64 position = first; position < end; position++)
	{
		uint32 item = lsh_crowd_entry(reader, outer, position)->item;

		if (!lsh_task_has_answer(task, item))
			((Waiting *) lsh_sorter_add(sweep->waiting, lsh_heap_key(task->spans[item].high)))
				->position = position;
	}
	advance(sweep);
	return sweep;
}

bool
lsh_sweep_next(LshSweep *sweep, LshWindow *window, LshEntryRange *range)
{
	Outer all = sweep->next;
	int64 narrowest = all.end - all.first;
	LshHeap batch;

	if (!sweep->has_next)
		return false;
	batch = lsh_heap_create();
	for (; sweep->has_next && batch.count < (Size) window->capacity; advance(sweep))
	{
		const Outer *next = &sweep->next;

		narrowest = Min(narrowest, next->end - next->first);
		if (next->end - Min(all.first, next->first) > 2 * narrowest + RANGE_SLACK)
			break;
		all.first = Min(all.first, next->first);
		all.end = next->end;
		lsh_heap_push(&batch, (LshHeapItem){next->position});
	}

	/* A list ascends by size, as a window must. */
	while (batch.count > 0)
		lsh_window_add(window,
					   lsh_crowd_entry(sweep->reader, sweep->outer, lsh_heap_pop(&batch).key));
	pfree(batch.items);
	*range = (LshEntryRange){&sweep->entry_reader, all.first * window->format->bytes,
							 all.end - all.first};
	return true;
}

void
lsh_sweep_end(LshSweep *sweep)
{
	lsh_sorter_free(sweep->waiting);
	lsh_store_reader_close(&sweep->entry_reader);
	lsh_store_free(sweep->entries);
	lsh_paged_free(sweep->reach);
	pfree(sweep);
}
