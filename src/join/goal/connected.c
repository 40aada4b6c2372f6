/*
 * Connected linkage. In a crowd, two entries of its main cluster need not meet, so only the others
 * serve as pivots. The first pivots are few and spread over the crowd. Among near copies they draw
 * nearly all the entries into one cluster, at one test each.
 */
#include "postgres.h"

#include "join/goal/goal.h"
#include "join/goal/pivots.h"

#define FIRST_PIVOTS 8
#define PIVOT_GROWTH 4

/* The team shares a crowd that still has many open entries when this many pivots are wanted. */
#define SHARED_PIVOTS_MIN 128

/* Entries that vote on which cluster is the main one. */
#define VOTERS 9

/* Entries between two checks of whether the pivots have become one cluster. */
#define CHECK_INTERVAL 64

/* With one side, a crowd has only these lists. */
static const int lists[] = {0, LSH_ENTRY_VISITOR};

typedef struct Linker
{
	LshTask *task;
	LshCrowdReader reader;
	LshPivots pivots;
	uint8
		*served[LSH_CROWD_LISTS]; /* a bit for each entry that was a pivot, and so met all others */
	uint32 main;                  /* an item of the main cluster */
} Linker;

static void
take_match(const LshMatch *match, void *argument)
{
	LshTask *task = argument;

	lsh_task_count(task, (LshStats){.returned = 1});
	lsh_forest_merge(&task->answers, match->a.number, match->b.number);
}

static inline bool
has_served(const Linker *linker, int list, uint64 position)
{
	return linker->served[list] != NULL && (linker->served[list][position / 8] >> position % 8 & 1);
}

static bool
pivots_are_one_cluster(const Linker *linker)
{
	const LshWindow *window = &linker->pivots.window;

	for (int at = 1; at < window->count; at++)
		if (!lsh_task_is_settled(linker->task, window->items[0], window->items[at]))
			return false;
	return true;
}

/* Lets this member's share of a list meet the pivots. */
static void
meet_list(Linker *linker, int list, const LshTeam *team)
{
	uint64 count = linker->reader.crowd.counts[list];
	uint64 first = lsh_team_share_start(team, team->member, count);
	uint64 end = lsh_team_share_start(team, team->member + 1, count);
	bool one_cluster = false;

	for (uint64 position = first; position < end; position++)
	{
		const LshEntry *entry;

		if (!one_cluster && (position - first) % CHECK_INTERVAL == 0)
			one_cluster = pivots_are_one_cluster(linker);
		if (has_served(linker, list, position))
			continue;
		entry = lsh_crowd_entry(&linker->reader, list, position);
		if (!one_cluster ||
			!lsh_task_is_settled(linker->task, linker->pivots.window.items[0], entry->item))
			lsh_pivots_meet(&linker->pivots, entry);
	}
}

/* Two visitors cannot match. */
static void
meet_lists(Linker *linker, int pivot_list, const LshTeam *team)
{
	meet_list(linker, 0, team);
	if (pivot_list == 0)
		meet_list(linker, LSH_ENTRY_VISITOR, team);
}

/* Any choice is correct. The largest cluster spares the most work. */
static void
elect_main(Linker *linker)
{
	const uint64 *counts = linker->reader.crowd.counts;
	uint32 roots[VOTERS];
	int most = 0;

	for (int i = 0; i < VOTERS; i++)
	{
		uint64 position = (counts[0] + counts[LSH_ENTRY_VISITOR]) * (2 * i + 1) / 2 / VOTERS;
		const LshEntry *entry =
			position < counts[0]
				? lsh_crowd_entry(&linker->reader, 0, position)
				: lsh_crowd_entry(&linker->reader, LSH_ENTRY_VISITOR, position - counts[0]);
		int votes = 0;

		roots[i] = lsh_forest_root(&linker->task->answers, entry->item);
		for (int j = 0; j <= i; j++)
			votes += roots[j] == roots[i];
		if (votes > most)
		{
			most = votes;
			linker->main = roots[i];
		}
	}
}

/* The entry, if it may have yet to meet one of another cluster. Otherwise NULL. */
static inline const LshEntry *
open_entry(Linker *linker, int list, uint64 position)
{
	const LshEntry *entry;

	if (has_served(linker, list, position))
		return NULL;
	entry = lsh_crowd_entry(&linker->reader, list, position);
	return lsh_task_is_settled(linker->task, linker->main, entry->item) ? NULL : entry;
}

/*
 * Collective: lets up to `wanted` open entries of a list serve as pivots, and returns how many were
 * open. No cluster changes while the members choose them, so all choose the same.
 */
static uint64
serve(Linker *linker, int list, uint64 wanted, LshTeam *team)
{
	LshWindow *window = &linker->pivots.window;
	uint64 count = linker->reader.crowd.counts[list];
	uint64 *positions;
	uint64 open = 0;
	uint64 seen = 0;
	uint64 stride;

	for (uint64 position = 0; position < count; position++)
		open += open_entry(linker, list, position) != NULL;
	if (open == 0)
		return 0;

	stride = (open + wanted - 1) / wanted;
	positions = palloc(wanted * sizeof(uint64));
	lsh_pivots_clear(&linker->pivots);
	for (uint64 position = 0; position < count && window->count < (int) wanted; position++)
	{
		const LshEntry *entry = open_entry(linker, list, position);

		if (entry != NULL && seen++ % stride == 0)
		{
			positions[window->count] = position;
			lsh_window_add(window, entry);
		}
	}
	lsh_team_wait(team);
	if (window->count > 0)
		meet_lists(linker, list, team);
	lsh_team_wait(team);
	for (int at = 0; at < window->count; at++)
		linker->served[list][positions[at] / 8] |= 1 << positions[at] % 8;
	pfree(positions);
	return open;
}

/* Collective. A member that is alone gives up, and returns false, if the rest is worth sharing. */
static bool
link_crowd(Linker *linker, LshTeam *team)
{
	uint64 capacity = linker->pivots.window.capacity;
	bool may_give_up = team->size < linker->task->team->size;
	uint64 open = 1;

	for (int i = 0; i < lengthof(lists); i++)
		linker->served[lists[i]] = palloc0(linker->reader.crowd.counts[lists[i]] / 8 + 1);
	for (uint64 wanted = Min(FIRST_PIVOTS, capacity); open > 0;
		 wanted = Min(wanted * PIVOT_GROWTH, capacity))
	{
		if (may_give_up && wanted >= Min(SHARED_PIVOTS_MIN, capacity) && open > LSH_LARGE_CROWD)
			break;
		elect_main(linker);
		open = 0;
		for (int i = 0; i < lengthof(lists); i++)
			open += serve(linker, lists[i], wanted, team);
	}
	for (int i = 0; i < lengthof(lists); i++)
	{
		pfree(linker->served[lists[i]]);
		linker->served[lists[i]] = NULL;
	}
	return open == 0;
}

/* Collective: members take a crowd each, and then work together on those that they gave up. */
static void
link_crowds(Linker *linker, uint64 count)
{
	LshTeam *team = linker->task->team;
	LshStore *left = lsh_task_store(linker->task, LSH_NEAR_BYTES);
	LshStoreReader reader = lsh_store_reader_open(left, 0);
	uint64 number;

	while ((number = lsh_team_claim(team)) < count)
		if (lsh_crowd_select(&linker->reader, number) > 0 &&
			!link_crowd(linker, &(LshTeam){.size = 1}))
			*(uint64 *) lsh_store_append(left, sizeof(number)) = number;
	lsh_store_share(left, team);
	for (uint64 offset = 0; offset < left->bytes; offset += sizeof(number))
	{
		lsh_crowd_select(&linker->reader,
						 *(const uint64 *) lsh_store_read(&reader, offset, sizeof(number)));
		link_crowd(linker, team);
	}
	lsh_store_reader_close(&reader);
	lsh_team_wait(team);
	lsh_store_free(left);
}

/* The first round of a large crowd has most of its tests, so the whole team shares that. */
static void
start_large_crowd(Linker *linker)
{
	LshWindow *window = &linker->pivots.window;
	uint64 count = linker->reader.crowd.counts[0];
	uint64 wanted = Min(Min(FIRST_PIVOTS, (uint64) window->capacity), count);

	lsh_pivots_clear(&linker->pivots);
	for (uint64 i = 0; i < wanted; i++)
		lsh_window_add(window, lsh_crowd_entry(&linker->reader, 0, count * i / wanted));
	if (wanted > 0)
		meet_lists(linker, 0, linker->task->team);
}

static void
link_part(LshSearch *search)
{
	LshTask *task = search->task;
	Linker linker = {.task = task,
					 .reader = lsh_crowd_reader_open(search->crowds),
					 .pivots = lsh_pivots_open(search, take_match, task)};

	for (uint64 number = 0; task->team->size > 1 && number < search->crowds->count; number++)
		if (lsh_crowd_select(&linker.reader, number) > LSH_LARGE_CROWD)
			start_large_crowd(&linker);
	lsh_team_wait(task->team);
	link_crowds(&linker, search->crowds->count);
	lsh_pivots_close(&linker.pivots);
	lsh_crowd_reader_close(&linker.reader);
}

void
lsh_link_connected(LshSearch *search)
{
	const LshMatch *match;

	while ((match = lsh_search_next(search)) != NULL)
		take_match(match, search->task);
	for (LshSearch *part = search; part != NULL; part = part->next)
		link_part(part);
}
