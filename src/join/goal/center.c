/*
 * Center linkage. The leader takes the items in order. One that has no answer by its turn is a
 * representative, and claims the later items that match it and have no answer yet. So the pairs of
 * two items that are not representatives are never looked at in a crowd.
 *
 * A representative is its own parent in the task's answers.
 */
#include "postgres.h"

#include "join/goal/goal.h"
#include "join/goal/pivots.h"

/* A shorter list is not worth rewriting without the items that were claimed. */
#define REWRITE_MIN 256

#define NO_CROWD PG_UINT64_MAX

/* Where an item will look for others to claim, if it is a representative. */
typedef struct Lead
{
	uint64 order; /* of the item, as a sort key */
	uint64 crowd; /* its number * LSH_CROWD_LISTS + the item's list, or NO_CROWD */
	uint32 item;
	union
	{
		uint32 later; /* without a crowd: a later item that matches */
		float rest;   /* of its entry in the crowd */
	};
} Lead;

/* A list of a crowd that the whole team searches. The last job has NO_CROWD. */
typedef struct Job
{
	Lead lead;
	int list;
} Job;

typedef struct Linker
{
	LshSearch *search;
	LshTask *task;
	LshCrowdReader reader;
	LshPivots pivots; /* the current representative alone */
	LshItemReader items;
	LshEntry *entry;
} Linker;

static Lead *
add_lead(LshExchange *leads, const LshTask *task, uint32 item, uint64 crowd)
{
	Lead *lead = lsh_exchange_add(leads, 0, lsh_signed_key(task->answers.ranks[item]));

	lead->crowd = crowd;
	lead->item = item;
	return lead;
}

static void
add_matches(LshSearch *search, LshExchange *leads)
{
	LshTask *task = search->task;
	const LshMatch *match;

	while ((match = lsh_search_next(search)) != NULL)
	{
		uint32 a = match->a.number;
		uint32 b = match->b.number;
		bool a_first = lsh_forest_precedes(&task->answers, a, b);

		lsh_task_count(task, (LshStats){.returned = 1});
		add_lead(leads, task, a_first ? a : b, NO_CROWD)->later = a_first ? b : a;
	}
}

static void
add_crowds(Linker *linker, LshExchange *leads)
{
	uint64 number;

	while ((number = lsh_team_claim(linker->task->team)) < linker->search->crowds->count)
	{
		lsh_crowd_select(&linker->reader, number);
		for (int list = 0; list < LSH_CROWD_LISTS; list++)
			for (uint64 position = 0; position < linker->reader.crowd.counts[list]; position++)
			{
				const LshEntry *entry = lsh_crowd_entry(&linker->reader, list, position);

				add_lead(leads, linker->task, entry->item, number * LSH_CROWD_LISTS + list)->rest =
					entry->rest;
			}
	}
}

static void
claim(const LshMatch *match, void *argument)
{
	LshTask *task = argument;

	lsh_task_count(task, (LshStats){.returned = 1});
	lsh_forest_attach(&task->answers, match->b.number, match->a.number);
}

/* Makes the lead's item the pivot. Its code is computed once for all its crowds. */
static void
set_pivot(Linker *linker, const Lead *lead)
{
	LshWindow *window = &linker->pivots.window;

	if (window->count == 0 || window->items[0] != lead->item)
	{
		lsh_pivots_clear(&linker->pivots);
		lsh_entry_describe(&linker->search->format, lsh_read_operand(&linker->items, lead->item),
						   linker->entry);
		lsh_window_add(window, linker->entry);
	}
	window->rests[0] = lead->rest;
}

/*
 * The most by which the head of an entry of this size may differ from the pivot's, or -1 if their
 * sizes rule a match out.
 */
static int
head_limit(Linker *linker, const LshEntry *entry)
{
	const LshWindow *window = &linker->pivots.window;
	LshFilter *filter = window->format->filter;
	LshSizes sizes = lsh_window_sizes(window, entry, 0);

	if (!lsh_window_sizes_allow(window, entry, 0))
		return -1;
	return filter->bytes > 0 ? lsh_filter_head_limit(filter, sizes, sizes) : 0;
}

/* Searches this member's share of a list. Returns how many of its entries had an answer already. */
static uint64
search_list(Linker *linker, const Job *job, const LshTeam *team)
{
	const LshEntryFormat *format = &linker->search->format;
	const LshFilter *filter = format->filter;
	const LshWindow *window = &linker->pivots.window;
	uint64 count = linker->reader.crowd.counts[job->list];
	uint64 end = lsh_team_share_start(team, team->member + 1, count);
	uint64 answered = 0;
	int64 pruned = 0;
	int64 size = -1;
	int limit = 0;

	for (uint64 position = lsh_team_share_start(team, team->member, count); position < end;
		 position++)
	{
		const LshEntry *entry = lsh_crowd_entry(&linker->reader, job->list, position);

		if (lsh_task_has_answer(linker->task, entry->item))
		{
			answered++;
			continue;
		}
		if (lsh_entry_size(format, entry) != size)
		{
			set_pivot(linker, &job->lead);
			size = lsh_entry_size(format, entry);
			limit = head_limit(linker, entry);
		}
		if (limit < 0 && size > window->sizes[0])
			break;
		if (limit < 0)
			continue;
		if (filter->bytes > 0 && (int) lsh_mismatches(entry->code, window->heads, LSH_STEP_BYTES,
													  filter->field_bits) > limit)
			pruned++;
		else
			lsh_pivots_meet(&linker->pivots, entry);
	}
	lsh_task_count(linker->task, (LshStats){.candidates = pruned, .pruned = pruned});
	return answered;
}

/* Collective: gives every member the leader's job, and does it. False for the last job. */
static bool
share_job(Linker *linker, const Job *given, uint64 *answered)
{
	LshTeam *team = linker->task->team;
	Job *jobs = lsh_team_gather(team, given, sizeof(Job));
	Job job = jobs[0];
	uint64 *counts;

	pfree(jobs);
	if (job.lead.crowd == NO_CROWD)
		return false;

	/* The leader may have rewritten what the reader still holds. */
	lsh_crowd_reader_close(&linker->reader);
	lsh_crowd_select(&linker->reader, job.lead.crowd / LSH_CROWD_LISTS);
	*answered = search_list(linker, &job, team);
	counts = lsh_team_gather(team, answered, sizeof(uint64));
	for (int member = 1; member < team->size; member++)
		*answered += counts[member];
	pfree(counts);
	return true;
}

/* Two visitors cannot match. */
static void
search_crowd(Linker *linker, const Lead *lead)
{
	lsh_crowd_select(&linker->reader, lead->crowd / LSH_CROWD_LISTS);
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
	{
		Job job = {*lead, list};
		uint64 count = linker->reader.crowd.counts[list];
		uint64 answered = 0;

		if (count == 0 || (list & lead->crowd & LSH_ENTRY_VISITOR))
			continue;
		if (count > LSH_LARGE_CROWD && linker->task->team->size > 1)
			share_job(linker, &job, &answered);
		else
			answered = search_list(linker, &job, &(LshTeam){.size = 1});
		if (count >= REWRITE_MIN && answered > count / 2)
			lsh_crowd_drop_answered(&linker->reader, list);
	}
}

static void
follow_leads(Linker *linker, LshSorter *leads)
{
	const LshForest *answers = &linker->task->answers;
	int64 count = (int64) lsh_sorter_count(leads);
	const Lead *lead;

	for (int64 done = 0; (lead = lsh_sorter_next(leads)) != NULL; done++)
	{
		lsh_progress_tick(&linker->task->progress, "links followed", done, count);
		if (lsh_forest_parent(answers, lead->item) != lead->item)
			continue;
		lsh_forest_attach(answers, lead->item, lead->item);
		if (lead->crowd == NO_CROWD)
			lsh_forest_attach(answers, lead->later, lead->item);
		else
			search_crowd(linker, lead);
	}
}

void
lsh_link_centers(LshSearch *search)
{
	LshTask *task = search->task;
	LshExchange *leads =
		lsh_exchange_create(task->team, 1, sizeof(Lead), lsh_quota(task, LSH_QUOTA_ENTRIES),
							&task->report.spilled_bytes);
	Linker linker = {.search = search, .task = task};
	const Job last = {.lead.crowd = NO_CROWD};
	uint64 answered;

	add_matches(search, leads);
	linker.reader = lsh_crowd_reader_open(search->crowds);
	add_crowds(&linker, leads);
	lsh_exchange_seal(leads);

	linker.pivots = lsh_pivots_open(search, claim, task);
	linker.items = lsh_item_reader_open(search->items);
	linker.entry = palloc(search->format.bytes);
	if (task->team->member == 0)
		follow_leads(&linker, lsh_exchange_take(leads, 0));
	while (share_job(&linker, &last, &answered))
		;
	pfree(linker.entry);
	lsh_item_reader_close(&linker.items);
	lsh_pivots_close(&linker.pivots);
	lsh_crowd_reader_close(&linker.reader);
	lsh_exchange_free(leads);
}
