/* A task keeps its block of queries in memory, and reads its targets once, in batches. */
#include "postgres.h"

#include "utils/memutils.h"

#include "join/nearest/block.h"
#include "join/nearest/by_threshold.h"
#include "join/nearest/search.h"
#include "util/counter_access.h"
#include "util/progress.h"
#include "util/spill/record_sort.h"

/* What is read of the targets at a time, unless one item is larger. */
#define BATCH_BYTES 65536

/* Comparing this many bytes of targets with a query costs about what scanning one of a table does.
 */
#define WORK_PER_TABLE_BYTE 1024

/* One process's part in the search. */
typedef struct Searcher
{
	const LshTopkOptions *options;
	LshTeam *team;
	LshStore *items;
	LshStore *tasks;
	LshStoreReader queries;
	LshStoreReader targets;
	LshStore *lists;
	LshStats counters;
	LshProgress progress;
	int64 task_number;
	int64 task_count;
} Searcher;

/* Where a row's list is stored. */
typedef struct Place
{
	int64 row;
	uint64 offset;
	uint64 bytes;
} Place;

PGDLLEXPORT void lsh_topk_worker(LshTeam *team, const void *options);

static void
add_counters(LshStats *totals, const LshStats *more)
{
	totals->candidates += more->candidates;
	totals->pruned += more->candidates - more->verified;
	totals->verified += more->verified;
	totals->returned += more->returned;
}

/* Reads the next items of a range, and moves its start past them. Returns their number. */
static int
read_batch(LshStoreReader *reader, LshTopkRange *range, const LshTopkItem **items)
{
	const LshTopkItem *first = lsh_store_read(reader, range->start, sizeof(LshTopkItem));
	Size bytes = Min(Max(first->bytes, BATCH_BYTES), range->end - range->start);
	const char *window = lsh_store_read(reader, range->start, bytes);
	Size used = 0;
	int count = 0;

	while (count < LSH_TOPK_BATCH && used + sizeof(LshTopkItem) <= bytes)
	{
		const LshTopkItem *item = (const LshTopkItem *) (window + used);

		if (used + item->bytes > bytes)
			break;
		items[count++] = item;
		used += item->bytes;
	}
	range->start += used;
	return count;
}

static void
run_task(Searcher *searcher, LshTopkTask task)
{
	const LshTopkMethod *method = lsh_topk_method(searcher->options);
	Size bytes = task.queries.end - task.queries.start;
	LshQueryBlock *block = lsh_block_create(
		searcher->options, lsh_store_read(&searcher->queries, task.queries.start, bytes), bytes,
		task.k, &searcher->counters);
	void *state = method->prepare(block);

	while (task.targets.start < task.targets.end)
	{
		const LshTopkItem *targets[LSH_TOPK_BATCH];
		int count = read_batch(&searcher->targets, &task.targets, targets);

		method->compare(state, targets, count);
		searcher->counters.candidates += (int64) count * block->count;
		for (int i = 0; i < count; i++)
			lsh_progress_tick(&searcher->progress, "blocks searched", searcher->task_number,
							  searcher->task_count);
	}
	lsh_block_finish(block, searcher->lists);
}

static void
run_tasks(Searcher *searcher)
{
	const LshStore *items = searcher->items;
	const LshStore *tasks = searcher->tasks;
	MemoryContext per_task =
		AllocSetContextCreate(CurrentMemoryContext, "lsh nearest block", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(per_task);
	LshStoreReader reader = lsh_store_reader_open(tasks, LSH_NEAR_BYTES);

	searcher->queries = lsh_store_reader_open(items, BATCH_BYTES);
	searcher->targets = lsh_store_reader_open(items, (Size) 4 * BATCH_BYTES);
	searcher->progress = lsh_progress_start();
	searcher->task_count = (int64) (tasks->bytes / sizeof(LshTopkTask));
	while ((searcher->task_number = (int64) lsh_team_claim(searcher->team)) < searcher->task_count)
	{
		const LshTopkTask *task = lsh_store_read(
			&reader, searcher->task_number * sizeof(LshTopkTask), sizeof(LshTopkTask));

		run_task(searcher, *task);
		MemoryContextReset(per_task);
	}
	lsh_store_reader_close(&reader);
	lsh_store_reader_close(&searcher->queries);
	lsh_store_reader_close(&searcher->targets);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_task);
}

/* What every member of the team does. Each ends with the lists and the counters of all. */
static void
search_with_team(LshTeam *team, void *argument)
{
	Searcher *searcher = argument;
	LshStats *counters;

	searcher->team = team;
	searcher->lists =
		lsh_store_create_for(team, lsh_topk_quota(searcher->options, LSH_TOPK_SMALL), NULL);
	lsh_store_share(searcher->items, team);
	lsh_store_share(searcher->tasks, team);
	run_tasks(searcher);
	lsh_store_share(searcher->lists, team);

	counters = lsh_team_gather(team, &searcher->counters, sizeof(LshStats));
	searcher->counters = (LshStats){0};
	for (int member = 0; member < team->size; member++)
		add_counters(&searcher->counters, &counters[member]);
	pfree(counters);
}

void
lsh_topk_worker(LshTeam *team, const void *options)
{
	Searcher searcher = {.options = options,
						 .items = lsh_store_create(lsh_topk_quota(options, LSH_TOPK_ITEMS), NULL),
						 .tasks = lsh_store_create(lsh_topk_quota(options, LSH_TOPK_SMALL), NULL)};

	search_with_team(team, &searcher);
	lsh_store_leave(searcher.lists);
	lsh_store_free(searcher.items);
	lsh_store_free(searcher.tasks);
}

/* The lists lie in an order that depends on the workers, so their places are sorted by row. */
static void
pass_on_lists(LshTopkRows *rows, const LshStore *lists, LshNeighborCallback callback,
			  void *argument)
{
	LshStoreReader reader = lsh_store_reader_open(lists, BATCH_BYTES);
	LshSorter *places =
		lsh_sorter_create(sizeof(Place), lsh_topk_quota(&rows->options, LSH_TOPK_SORT), NULL);
	const Place *next;

	for (Place place = {0}; place.offset < lists->bytes; place.offset += place.bytes)
	{
		const LshNeighborList *head = lsh_store_read(&reader, place.offset, sizeof(*head));

		place.bytes = lsh_neighbor_list_bytes(head->count);
		for (place.row = head->row; place.row != LSH_NO_ROW;
			 place.row = rows->options.collapse ? LSH_NO_ROW : lsh_topk_next_copy(rows, place.row))
		{
			CHECK_FOR_INTERRUPTS();
			*(Place *) lsh_sorter_add(places, place.row) = place;
		}
	}
	while ((next = lsh_sorter_next(places)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		callback(next->row, lsh_store_read(&reader, next->offset, next->bytes), argument);
	}
	lsh_sorter_free(places);
	lsh_store_reader_close(&reader);
}

/* Returns the lists, which last as long as the team. */
static LshStore *
score_all_pairs(LshTopkRows *rows, LshTeam *team)
{
	Searcher searcher = {.options = &rows->options, .items = rows->items, .tasks = rows->tasks};
	uint64 task_count = rows->tasks->bytes / sizeof(LshTopkTask);
	uint64 workers = lsh_team_workers_for((uint64) Min(rows->work / WORK_PER_TABLE_BYTE, 0x1p60));

	lsh_team_run(team, (int) Min(workers, Max(task_count, 1) - 1), "lsh_topk_worker",
				 &rows->options, sizeof(LshTopkOptions), search_with_team, &searcher);
	add_counters(lsh_counters_for_plan(NIL), &searcher.counters);
	return searcher.lists;
}

void
lsh_topk_search(LshTopkRows *rows, LshNeighborCallback callback, void *argument)
{
	LshTeam *team = lsh_team_create();
	LshStore *lists =
		lsh_topk_threshold_pays(rows) ? lsh_topk_by_threshold(rows) : score_all_pairs(rows, team);

	lsh_store_free(rows->items);
	lsh_store_free(rows->tasks);
	pass_on_lists(rows, lists, callback, argument);
	lsh_store_free(lists);
	lsh_team_free(team);
}
