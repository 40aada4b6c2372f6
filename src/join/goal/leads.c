/* Collecting leads, and sorting them wave by wave. */
#include "postgres.h"

#include "join/goal/leads.h"

#define WAVES 16

/* The ranges of the order are cut by a sample of so many items for each. */
#define SAMPLED_PER_RANGE 64

struct LshLeads
{
	LshTask *task;
	LshExchange *exchange; /* a partition is a range of the order */
	uint64 *starts;        /* of each range */
	int wave;

	/* The current wave: a sort in a team of one, and otherwise what the members kept of theirs. */
	LshSorter *sorter;
	LshStore *kept;
	LshStoreReader reader;
	uint64 offset;
	int64 count;
	int64 done;
};

static uint64 *
cut_ranges(const LshItems *items, int ranges)
{
	uint64 *starts = palloc(ranges * sizeof(uint64));
	uint64 count = (uint64) ranges * SAMPLED_PER_RANGE;
	LshSorter *sample =
		lsh_sorter_create(sizeof(uint64), lsh_quota(items->task, LSH_QUOTA_MEMBERS), NULL);

	for (uint64 i = 0; i < count; i++)
		lsh_sorter_add(sample,
					   lsh_signed_key(items->task->answers.ranks[i * items->count / count]));
	for (uint64 i = 0; i < count; i++)
	{
		uint64 order = *(const uint64 *) lsh_sorter_next(sample);

		if (i % SAMPLED_PER_RANGE == 0)
			starts[i / SAMPLED_PER_RANGE] = order;
	}
	lsh_sorter_free(sample);
	return starts;
}

static LshLead *
add_lead(LshLeads *leads, uint32 item, uint64 crowd)
{
	uint64 order = lsh_signed_key(leads->task->answers.ranks[item]);
	int range = 0;
	LshLead *lead;

	for (int left = leads->exchange->partitions; left > 1; left -= left / 2)
		range += leads->starts[range + left / 2] <= order ? left / 2 : 0;
	lead = lsh_exchange_add(leads->exchange, range, order);
	lead->crowd = crowd;
	lead->item = item;
	return lead;
}

static void
add_matches(LshLeads *leads, LshSearch *search)
{
	const LshMatch *match;

	while ((match = lsh_search_next(search)) != NULL)
	{
		uint32 a = match->a.number;
		uint32 b = match->b.number;
		bool a_first = lsh_forest_precedes(&leads->task->answers, a, b);

		lsh_task_count(leads->task, (LshStats){.returned = 1});
		add_lead(leads, a_first ? a : b, LSH_NO_CROWD)->later = a_first ? b : a;
	}
}

static void
add_crowds(LshLeads *leads, const LshCrowds *crowds, uint64 part)
{
	LshCrowdReader reader = lsh_crowd_reader_open(crowds);
	uint64 number;

	while ((number = lsh_team_claim(leads->task->team)) < crowds->count)
	{
		lsh_crowd_select(&reader, number);
		for (int list = 0; list < LSH_CROWD_LISTS; list++)
			for (uint64 position = 0; position < reader.crowd.counts[list]; position++)
			{
				const LshEntry *entry = lsh_crowd_entry(&reader, list, position);

				add_lead(leads, entry->item, part + number * LSH_CROWD_LISTS + list)->slot =
					entry->slot;
			}
	}
	lsh_crowd_reader_close(&reader);
}

LshLeads *
lsh_leads_create(LshSearch *search)
{
	LshLeads *leads = palloc0(sizeof(LshLeads));

	leads->task = search->task;
	leads->exchange = lsh_task_exchange(search->task, WAVES, sizeof(LshLead), LSH_QUOTA_ENTRIES);
	leads->starts = cut_ranges(search->items, leads->exchange->partitions);
	add_matches(leads, search);
	add_crowds(leads, search->crowds, 0);
	if (search->next != NULL)
	{
		lsh_team_wait(search->task->team);
		add_crowds(leads, search->next->crowds, LSH_SECOND_PART);
	}
	lsh_exchange_seal(leads->exchange);
	return leads;
}

/* No item of a wave has had its turn, so one that has an answer was claimed. */
static void
keep_useful(LshLeads *leads, LshSorter *sorter)
{
	LshTask *task = leads->task;
	const LshLead *lead;

	leads->kept = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_MEMBERS));
	while ((lead = lsh_sorter_next(sorter)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		if (!lsh_task_has_answer(task, lead->item) &&
			(lead->crowd != LSH_NO_CROWD || !lsh_task_has_answer(task, lead->later)))
			*(LshLead *) lsh_store_append(leads->kept, sizeof(LshLead)) = *lead;
	}
	lsh_store_share(leads->kept, task->team);
	leads->reader = lsh_store_reader_open(leads->kept, lsh_io_bytes(leads->kept->memory));
	leads->offset = 0;
	leads->count = (int64) (leads->kept->bytes / sizeof(LshLead));
}

bool
lsh_leads_next_wave(LshLeads *leads)
{
	LshTeam *team = leads->task->team;
	int first = leads->wave++ * team->size;

	lsh_team_wait(team);
	if (leads->kept != NULL)
	{
		lsh_store_reader_close(&leads->reader);
		lsh_store_free(leads->kept);
	}
	if (first == leads->exchange->partitions)
	{
		lsh_exchange_free(leads->exchange);
		pfree(leads->starts);
		pfree(leads);
		return false;
	}
	leads->sorter = lsh_exchange_take(leads->exchange, first + team->member);
	leads->count = (int64) lsh_sorter_count(leads->sorter);
	leads->done = 0;
	if (team->size > 1)
		keep_useful(leads, leads->sorter);
	return true;
}

const LshLead *
lsh_leads_next(LshLeads *leads)
{
	lsh_progress_tick(&leads->task->progress, "links followed", leads->done++, leads->count);
	if (leads->kept == NULL)
		return lsh_sorter_next(leads->sorter);
	if (leads->offset == leads->kept->bytes)
		return NULL;
	leads->offset += sizeof(LshLead);
	return lsh_store_read(&leads->reader, leads->offset - sizeof(LshLead), sizeof(LshLead));
}
