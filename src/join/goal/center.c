/*
 * Center linkage. The leader takes the items in order. One that has no answer by its turn is a
 * representative, and claims the later items that match it and have no answer yet. So the pairs of
 * two items that are not representatives are never looked at in a crowd.
 *
 * A representative is its own parent in the task's answers.
 */
#include "postgres.h"

#include "join/cell/records.h"
#include "join/goal/goal.h"
#include "join/goal/leads.h"
#include "join/goal/lookahead.h"
#include "util/spill/paged_array.h"

/* A shorter list is not worth rewriting without the items that were claimed. */
#define REWRITE_MIN 256

/* A crowd is calm while each representative claims less than this fraction of its entries. */
#define CALM_DIVISOR 32

/* It is searched ahead if it has so many entries, and has been calm for so many representatives. */
#define AHEAD_ENTRIES_MIN 128
#define AHEAD_CALM_MIN 8

/* The search of a lead's crowd. The last job of a wave has LSH_NO_CROWD. */
typedef struct Job
{
	LshLead lead;
	int ahead; /* the representatives to guess, or 0 to search for the lead's alone */
} Job;

/* The entries of each list that had an answer before a job. */
typedef struct Answered
{
	uint64 counts[LSH_CROWD_LISTS];
} Answered;

/* How the searches for the representatives in one list of a crowd have gone. */
typedef struct History
{
	int64 open;   /* the entries that the last search met */
	int32 served; /* the items that it was for */
	int32 calm;   /* the items since the crowd was last not calm */
	int64 next;   /* the claims that it noted, and that have yet to take effect */
	int64 end;
} History;

/* There is one for each part of the search. */
typedef struct Linker
{
	struct Linker *parts; /* those of all */
	uint64 part;          /* 0 or LSH_SECOND_PART */
	LshSearch *search;
	LshTask *task;
	LshCrowdReader reader;
	LshPivots pivots; /* the current representative alone */
	LshItemReader items;
	LshEntry *entry;
	LshLookahead *ahead; /* NULL until needed */

	/* The leader's. */
	LshPagedArray *histories; /* by LshLead.crowd */
	LshPagedArray *claims;
	int64 claim_count;
} Linker;

static void
claim(const LshMatch *match, void *argument)
{
	LshTask *task = argument;

	lsh_task_count(task, (LshStats){.returned = 1});
	lsh_forest_attach(&task->answers, match->b.number, match->a.number);
}

/* Makes the lead's item the pivot. Its code is computed once for all its crowds. */
static void
set_pivot(Linker *linker, const LshLead *lead)
{
	LshWindow *window = &linker->pivots.window;
	const LshEntryFormat *format = window->format;

	if (window->count == 0 || window->items[0] != lead->item ||
		(format->cells != NULL && window->slots[0] != lead->slot))
	{
		lsh_pivots_clear(&linker->pivots);
		if (format->cells != NULL)
			lsh_record_entry(format, lead->slot, linker->entry);
		else
			lsh_entry_describe(format, lsh_read_operand(&linker->items, lead->item), linker->entry);
		lsh_window_add(window, linker->entry);
	}
	window->slots[0] = lead->slot;
}

static inline bool
has_head(const LshFilter *filter)
{
	return filter->bytes > 0 && !filter->in_columns;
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
	return has_head(filter) ? lsh_filter_head_limit(filter, sizes, sizes) : 0;
}

/* Searches this member's share of a list. Returns how many of its entries had an answer already. */
static uint64
search_list(Linker *linker, const Job *job, int list, const LshTeam *team)
{
	const LshEntryFormat *format = &linker->search->format;
	const LshFilter *filter = format->filter;
	const LshWindow *window = &linker->pivots.window;
	uint64 count = linker->reader.crowd.counts[list];
	uint64 end = lsh_team_share_start(team, team->member + 1, count);
	uint64 answered = 0;
	int64 pruned = 0;
	int64 size = -1;
	int limit = 0;

	for (uint64 position = lsh_team_share_start(team, team->member, count); position < end;
		 position++)
	{
		const LshEntry *entry = lsh_crowd_entry(&linker->reader, list, position);

		if (lsh_task_has_answer(linker->task, entry->item))
		{
			answered++;
			continue;
		}
		if (job->ahead > 0)
		{
			lsh_pivots_meet(&linker->ahead->pivots, entry);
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
		if (has_head(filter) && (int) lsh_mismatches(entry->code, window->heads, LSH_STEP_BYTES,
													 filter->field_bits) > limit)
			pruned++;
		else
			lsh_pivots_meet(&linker->pivots, entry);
	}
	lsh_task_count(linker->task, (LshStats){.candidates = pruned, .pruned = pruned});
	return answered;
}

/* Two visitors cannot match. */
static inline bool
is_searched(const LshLead *lead, int list)
{
	return !(list & lead->crowd & LSH_ENTRY_VISITOR);
}

static void
store_claims(Linker *linker, LshSorter *claims)
{
	const LshClaim *next;

	if (linker->claims == NULL)
		linker->claims = lsh_paged_create(LSH_PAGED_ENDLESS, sizeof(LshClaim),
										  lsh_quota(linker->task, LSH_QUOTA_MEMBERS) / 2);
	while ((next = lsh_sorter_next(claims)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		*(LshClaim *) lsh_paged_write(linker->claims, linker->claim_count++) = *next;
	}
}

/* Collective: does a job in the selected crowd. */
static Answered
do_job(Linker *linker, const Job *job, LshTeam *team)
{
	LshTask *task = linker->task;
	Answered answered = {0};
	LshExchange *claims = NULL;

	if (job->ahead > 0)
	{
		if (linker->ahead == NULL)
			linker->ahead = lsh_lookahead_open(linker->search);
		claims = lsh_exchange_create(team, 1, sizeof(LshClaim), lsh_quota(task, LSH_QUOTA_MEMBERS),
									 &task->report.spilled_bytes);
		lsh_lookahead_guess(linker->ahead, &linker->reader,
							(int) (job->lead.crowd % LSH_CROWD_LISTS), job->lead.item, job->ahead,
							claims);
	}
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
		if (is_searched(&job->lead, list) && linker->reader.crowd.counts[list] > 0)
			answered.counts[list] = search_list(linker, job, list, team);
	if (claims == NULL)
		return answered;
	lsh_exchange_seal(claims);
	if (team->member == 0)
		store_claims(linker, lsh_exchange_take(claims, 0));
	lsh_exchange_free(claims);
	return answered;
}

static inline Linker *
linker_of(Linker *parts, const LshLead *lead)
{
	return &parts[lead->crowd >= LSH_SECOND_PART];
}

static inline uint64
select_crowd(Linker *linker, const LshLead *lead)
{
	return lsh_crowd_select(&linker->reader, (lead->crowd - linker->part) / LSH_CROWD_LISTS);
}

/* Collective: gives every member the leader's job, and does it. False for the last job. */
static bool
share_job(Linker *linker, const Job *given, Answered *answered)
{
	LshTeam *team = linker->task->team;
	Job *jobs = lsh_team_gather(team, given, sizeof(Job));
	Job job = jobs[0];
	Answered *all;

	pfree(jobs);
	if (job.lead.crowd == LSH_NO_CROWD)
		return false;
	linker = linker_of(linker->parts, &job.lead);

	/* The leader may have rewritten what the reader still holds. */
	lsh_crowd_reader_close(&linker->reader);
	select_crowd(linker, &job.lead);
	*answered = do_job(linker, &job, team);
	all = lsh_team_gather(team, answered, sizeof(Answered));
	for (int member = 1; member < team->size; member++)
		for (int list = 0; list < LSH_CROWD_LISTS; list++)
			answered->counts[list] += all[member].counts[list];
	pfree(all);
	return true;
}

/* Searches the selected crowd, and returns the number of entries that had no answer. */
static int64
lead_job(Linker *linker, const Job *job, uint64 entries)
{
	Answered answered = {0};
	int64 open = 0;

	if (entries > LSH_LARGE_CROWD && linker->task->team->size > 1)
		share_job(linker, job, &answered);
	else
		answered = do_job(linker, job, &(LshTeam){.size = 1});
	for (int list = 0; list < LSH_CROWD_LISTS; list++)
	{
		uint64 count = linker->reader.crowd.counts[list];

		if (is_searched(&job->lead, list))
			open += (int64) (count - answered.counts[list]);
		if (count >= REWRITE_MIN && answered.counts[list] > count / 2)
			lsh_crowd_drop_answered(&linker->reader, list);
	}
	return open;
}

/* Lets the claims that were noted for a representative take effect. False if it was no guess. */
static bool
use_claims(Linker *linker, History *history, const LshLead *lead)
{
	bool was_guessed = false;

	for (; history->next < history->end; history->next++)
	{
		const LshClaim *noted = lsh_paged_read(linker->claims, history->next);

		CHECK_FOR_INTERRUPTS();
		if (noted->order > lead->order)
			break;
		if (noted->order < lead->order)
			continue;
		was_guessed = true;
		if (lsh_forest_attach(&linker->task->answers, noted->item, lead->item))
			lsh_task_count(linker->task, (LshStats){.returned = 1});
	}
	return was_guessed;
}

/* Notes a search for `served` items. Its open entries tell what the one before it claimed. */
static void
note_search(History *history, int64 open, int served)
{
	int64 claimed = history->open - open - history->served;

	if (claimed * CALM_DIVISOR > history->served * open)
		history->calm = 0;
	else
		history->calm = Min(history->calm + served, PG_INT16_MAX);
	history->open = open;
	history->served = served;
}

/* The longer a crowd has been calm, the further it is searched ahead, which bounds the waste. */
static void
search_crowd(Linker *linker, const LshLead *lead)
{
	uint64 entries = select_crowd(linker, lead);
	Job job = {*lead};
	History *history;

	if (entries < AHEAD_ENTRIES_MIN)
	{
		lead_job(linker, &job, entries);
		return;
	}
	history = lsh_paged_write(linker->histories, (int64) (lead->crowd - linker->part));
	if (use_claims(linker, history, lead))
		return;
	if (history->next < history->end)
	{
		lead_job(linker, &job, entries);
		return;
	}
	if (history->calm >= AHEAD_CALM_MIN)
		job.ahead = Min(history->calm, linker->pivots.window.capacity);
	history->next = linker->claim_count;
	note_search(history, lead_job(linker, &job, entries), Max(job.ahead, 1));
	history->end = linker->claim_count;
	if (job.ahead > 0 && !use_claims(linker, history, lead))
		lead_job(linker, &(Job){*lead}, entries);
}

static void
follow_leads(Linker *parts, LshLeads *leads)
{
	const LshForest *answers = &parts->task->answers;
	const LshLead *lead;

	while ((lead = lsh_leads_next(leads)) != NULL)
	{
		if (lsh_forest_parent(answers, lead->item) != lead->item)
			continue;
		lsh_forest_attach(answers, lead->item, lead->item);
		if (lead->crowd == LSH_NO_CROWD)
			lsh_forest_attach(answers, lead->later, lead->item);
		else
			search_crowd(linker_of(parts, lead), lead);
	}
}

static Linker
open_linker(LshSearch *search, Linker *parts, uint64 part)
{
	LshTask *task = search->task;
	Linker linker = {.parts = parts,
					 .part = part,
					 .search = search,
					 .task = task,
					 .reader = lsh_crowd_reader_open(search->crowds),
					 .pivots = lsh_pivots_open(search, claim, task),
					 .items = lsh_item_reader_open(search->items),
					 .entry = palloc(search->format.bytes)};

	if (task->team->member == 0)
		linker.histories =
			lsh_paged_create((int64) search->crowds->count * LSH_CROWD_LISTS, sizeof(History),
							 lsh_quota(task, LSH_QUOTA_MEMBERS) / 2);
	return linker;
}

static void
close_linker(Linker *linker)
{
	if (linker->histories != NULL)
		lsh_paged_free(linker->histories);
	if (linker->claims != NULL)
		lsh_paged_free(linker->claims);
	if (linker->ahead != NULL)
		lsh_lookahead_close(linker->ahead);
	pfree(linker->entry);
	lsh_item_reader_close(&linker->items);
	lsh_pivots_close(&linker->pivots);
	lsh_crowd_reader_close(&linker->reader);
}

void
lsh_link_centers(LshSearch *search)
{
	LshLeads *leads = lsh_leads_create(search);
	const Job last = {.lead.crowd = LSH_NO_CROWD};
	Linker parts[2];
	Answered answered;

	parts[0] = open_linker(search, parts, 0);
	if (search->next != NULL)
		parts[1] = open_linker(search->next, parts, LSH_SECOND_PART);
	while (lsh_leads_next_wave(leads))
	{
		if (search->task->team->member == 0)
			follow_leads(parts, leads);
		while (share_job(parts, &last, &answered))
			;
	}
	close_linker(&parts[0]);
	if (search->next != NULL)
		close_linker(&parts[1]);
}
