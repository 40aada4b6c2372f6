/* Guessing the next representatives of a crowd. */
#include "postgres.h"

#include "join/goal/lookahead.h"
#include "util/heap.h"

typedef struct Candidate
{
	uint64 position; /* in the crowd's list */
	int turn;        /* its place in the order of the rows */
} Candidate;

static void
add_claim(LshLookahead *ahead, uint32 guess, uint32 item)
{
	uint64 order = lsh_signed_key(ahead->task->answers.ranks[guess]);

	((LshClaim *) lsh_exchange_add(ahead->claims, 0, order))->item = item;
}

static void
take_match(const LshMatch *match, void *argument)
{
	LshLookahead *ahead = argument;

	if (ahead->claims != NULL)
		add_claim(ahead, match->a.number, match->b.number);
	else
		ahead->is_matched = true;
}

static bool
is_needless(int at, uint32 item, void *argument)
{
	const LshLookahead *ahead = argument;

	if (ahead->claims == NULL)
		return ahead->is_matched || !ahead->is_guess[at];
	return !lsh_forest_precedes(&ahead->task->answers, ahead->pivots.window.items[at], item);
}

LshLookahead *
lsh_lookahead_open(LshSearch *search)
{
	LshLookahead *ahead = palloc0(sizeof(LshLookahead));

	ahead->task = search->task;
	ahead->pivots = lsh_pivots_open(search, take_match, ahead);
	ahead->pivots.is_needless = is_needless;
	ahead->is_guess = palloc(ahead->pivots.window.capacity * sizeof(bool));
	return ahead;
}

void
lsh_lookahead_close(LshLookahead *ahead)
{
	lsh_pivots_close(&ahead->pivots);
	pfree(ahead->is_guess);
	pfree(ahead);
}

static int
compare_positions(const void *a, const void *b)
{
	uint64 x = ((const Candidate *) a)->position;
	uint64 y = ((const Candidate *) b)->position;

	return (x > y) - (x < y);
}

/* Finds the earliest entries, and returns their number. They are sorted by position. */
static int
find_candidates(const LshTask *task, LshCrowdReader *reader, int list, uint32 representative,
				int wanted, Candidate *candidates)
{
	LshHeap latest = lsh_heap_create();
	int count;

	for (uint64 position = 0; position < reader->crowd.counts[list]; position++)
	{
		uint32 item = lsh_crowd_entry(reader, list, position)->item;
		LshHeapItem next = {~lsh_signed_key(task->answers.ranks[item]), position};

		if (item != representative && lsh_task_has_answer(task, item))
			continue;
		if (latest.count <= (Size) wanted)
			lsh_heap_push(&latest, next);
		else if (lsh_heap_precedes(latest.items[0], next))
			lsh_heap_replace(&latest, 0, next);
	}

	/* An item can be in a crowd twice, and must then be taken twice or not at all. */
	if (latest.count > (Size) wanted)
		for (uint64 key = latest.items[0].key; latest.count > 0 && latest.items[0].key == key;)
			lsh_heap_pop(&latest);
	count = (int) latest.count;
	for (int turn = count - 1; turn >= 0; turn--)
		candidates[turn] = (Candidate){lsh_heap_pop(&latest).value, turn};
	pfree(latest.items);
	qsort(candidates, count, sizeof(Candidate), compare_positions);
	return count;
}

/* A candidate that matches an earlier guess is most likely claimed by it, and so is no guess. */
void
lsh_lookahead_guess(LshLookahead *ahead, LshCrowdReader *reader, int list, uint32 representative,
					int wanted, LshExchange *claims)
{
	LshWindow *window = &ahead->pivots.window;
	Candidate *candidates = palloc(wanted * sizeof(Candidate));
	int *places = palloc(wanted * sizeof(int));
	LshEntry *entry = palloc(window->format->bytes);
	int count = find_candidates(ahead->task, reader, list, representative, wanted, candidates);

	lsh_pivots_clear(&ahead->pivots);
	for (int at = 0; at < count; at++)
	{
		lsh_window_add(window, lsh_crowd_entry(reader, list, candidates[at].position));
		places[candidates[at].turn] = at;
		ahead->is_guess[at] = false;
	}
	ahead->claims = NULL;
	for (int turn = 0; turn < count; turn++)
	{
		lsh_window_get(window, places[turn], entry);
		ahead->is_matched = false;
		lsh_pivots_meet(&ahead->pivots, entry);
		ahead->is_guess[places[turn]] = !ahead->is_matched;
	}

	ahead->claims = claims;
	lsh_pivots_clear(&ahead->pivots);
	for (int at = 0; at < count; at++)
		if (ahead->is_guess[at])
		{
			lsh_window_get(window, at, entry);
			lsh_window_add(window, entry);
			if (ahead->task->team->member == 0)
				add_claim(ahead, entry->item, entry->item);
		}
	pfree(entry);
	pfree(places);
	pfree(candidates);
}
