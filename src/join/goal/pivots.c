/* A value is read only when a pair needs it. That of a pivot is then kept, as far as memory allows.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "join/goal/pivots.h"

/* Pivots that have an answer stay in the window until they are this fraction of it. */
#define DROP_DIVISOR 4

LshPivots
lsh_pivots_open(LshSearch *search, LshMatchCallback callback, void *argument)
{
	const LshItems *items = search->items;
	LshPivots pivots = {
		.window = lsh_window_open(&search->format, lsh_quota(search->task, LSH_QUOTA_WINDOW)),
		.search = search,
		.callback = callback,
		.argument = argument,
		.values = AllocSetContextCreate(CurrentMemoryContext, "lsh pivots", ALLOCSET_DEFAULT_SIZES),
		.pivot_reader = lsh_item_reader_open(items),
		.entry_reader = lsh_item_reader_open(items),
		.moving = palloc(search->format.bytes),
		.range_size = -1};

	/* A cell's pivots are tested too seldom to need room for all their values. */
	if (search->format.cells == NULL)
		pivots.window.capacity =
			(int) Max(Min(pivots.window.capacity, lsh_block_items(items) / 2), 1);
	pivots.operands = palloc0(pivots.window.capacity * sizeof(LshOperand));
	return pivots;
}

void
lsh_pivots_close(LshPivots *pivots)
{
	lsh_window_close(&pivots->window);
	pfree(pivots->operands);
	pfree(pivots->moving);
	MemoryContextDelete(pivots->values);
	lsh_item_reader_close(&pivots->pivot_reader);
	lsh_item_reader_close(&pivots->entry_reader);
}

void
lsh_pivots_clear(LshPivots *pivots)
{
	memset(pivots->operands, 0, pivots->window.count * sizeof(LshOperand));
	MemoryContextReset(pivots->values);
	pivots->value_bytes = 0;
	pivots->answered = 0;
	pivots->window.count = 0;
	pivots->range_size = -1;
}

void
lsh_pivots_drop_answered(LshPivots *pivots, int more)
{
	LshWindow *window = &pivots->window;
	int count = window->count;

	pivots->answered += more;
	if (pivots->answered * DROP_DIVISOR < count)
		return;
	window->count = pivots->answered = 0;
	pivots->range_size = -1;
	for (int at = 0; at < count; at++)
	{
		LshOperand operand = pivots->operands[at];

		pivots->operands[at].item = NULL;
		if (lsh_task_has_answer(pivots->search->task, window->items[at]))
			continue;
		lsh_window_get(window, at, pivots->moving);
		pivots->operands[window->count] = operand;
		lsh_window_add(window, pivots->moving);
	}
}

static LshOperand
read_pivot(LshPivots *pivots, int at)
{
	const LshItems *items = pivots->search->items;
	LshOperand operand = pivots->operands[at];
	LshItem *copy;
	Size bytes;

	if (operand.item != NULL)
		return operand;
	operand = lsh_read_operand(&pivots->pivot_reader, pivots->window.items[at]);
	bytes = lsh_value_and_member_bytes(operand.value);
	if (pivots->value_bytes + bytes > lsh_block_bytes(items) / 2)
		return operand;
	pivots->value_bytes += bytes;
	copy = MemoryContextAllocHuge(pivots->values, sizeof(LshItem) + bytes);
	*copy = *operand.item;
	pivots->operands[at] =
		(LshOperand){operand.number, copy, memcpy(copy + 1, operand.value, bytes)};
	return pivots->operands[at];
}

/* The number of pivots that are too small for the entry; with `allowed`, also those that suit it.
 */
static int
count_smaller(const LshWindow *window, const LshEntry *entry, bool allowed)
{
	uint32 size = lsh_entry_size(window->format, entry);
	int low = 0;
	int high = window->count;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (lsh_window_sizes_allow(window, entry, middle) ? allowed : window->sizes[middle] < size)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void
lsh_pivots_meet(LshPivots *pivots, const LshEntry *entry)
{
	const LshWindow *window = &pivots->window;
	LshTask *task = pivots->search->task;
	LshHits hits;
	LshOperand operand = {0};
	int count;

	if (pivots->range_size != lsh_entry_size(window->format, entry))
	{
		pivots->range_size = lsh_entry_size(window->format, entry);
		pivots->range_first = count_smaller(window, entry, false);
		pivots->range_end = count_smaller(window, entry, true);
	}
	count = pivots->range_end - pivots->range_first;
	lsh_task_count(task, (LshStats){.candidates = count, .pruned = count});
	lsh_progress_tick(&task->progress, "candidates in groups of near copies",
					  task->report.counters.candidates, 0);

	for (int from = pivots->range_first; from < pivots->range_end;)
	{
		from = lsh_window_scan(window, entry, from, pivots->range_end, &hits);
		for (int i = 0; i < hits.count; i++)
		{
			int at = hits.first + hits.places[i];
			LshMatch match;
			bool is_needless = pivots->is_needless != NULL
								   ? pivots->is_needless(at, entry->item, pivots->argument)
								   : lsh_task_is_settled(task, window->items[at], entry->item);

			if (is_needless || !lsh_window_keeps(window, entry, at))
				continue;
			CHECK_FOR_INTERRUPTS();
			if (operand.item == NULL)
				operand = lsh_read_operand(&pivots->entry_reader, entry->item);
			if (lsh_matches_test(pivots->search->matches, read_pivot(pivots, at), operand, &match))
				pivots->callback(&match, pivots->argument);
		}
	}
}
