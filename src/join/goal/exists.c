/*
 * Semi and anti joins. In a crowd, the outer entries that have no answer are the pivots, and inner
 * entries meet them until all have one.
 *
 * A condition such as b.id < a.id follows the order of the rows. Inner entries are therefore tried
 * in a scattered order, in which an outer row that accepts one in n of them needs about n tries.
 * The entry that was hardest to find then suits most other rows too, so it is kept as the
 * favourite.
 *
 * Where the condition gives spans, the inner entry whose span starts first is tried first. Outer
 * entries that are still left after a few more tries go to a sweep.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "join/goal/goal.h"
#include "join/goal/pivots.h"
#include "join/goal/row_pairs.h"
#include "join/goal/sweep.h"

/* Inner entries that are tried one by one, before the rest are read in runs. */
#define FIRST_TRIES 256
#define RUN_ENTRIES 64

/* Pivots that may search by themselves, in turn, before the rest of a window search together. */
#define SCOUTS_MAX 16

/* Fewer outer entries than this are not worth the sort of a sweep. */
#define SWEEP_MIN 32

#define BOOKMARKS 256

/* The row of an inner item that was last accepted: most likely the next outer row accepts it too.
 */
typedef struct Bookmark
{
	uint32 item;
	int64 row;
	uint64 offset; /* of that row among the copies, or of the first copy */
} Bookmark;

typedef struct Answerer
{
	LshTask *task;
	LshStoreReader copies;
	Bookmark bookmarks[BOOKMARKS];
	LshCrowdReader reader;
	LshPivots pivots;
	LshPivots scout;
	int64 answers;       /* that this member has found */
	LshEntry *favourite; /* the inner entry of the current list that last gave one */
	bool has_favourite;
	LshSpan reach;      /* covers the spans of that list */
	LshEntry *farthest; /* its entry whose span starts first */

	/* A bit for each inner item that the outer item `lone` has met, in any crowd. */
	uint32 lone;
	uint8 *met_lone;
} Answerer;

/* The first row of the inner item, from its bookmark on, that the condition accepts, or NULL. */
static const LshMember *
find_accepted(Answerer *answerer, const LshMatch *match, LshRowList outer, LshRowList inner)
{
	const LshJoinOptions *options = &answerer->task->options;
	uint32 item = options->outer == LSH_LEFT ? match->b.number : match->a.number;
	Bookmark *bookmark = &answerer->bookmarks[item % BOOKMARKS];
	Bookmark start = {item, 0, inner.copies.offset};

	if (bookmark->item != item || bookmark->row == 0)
		*bookmark = start;
	for (int64 tries = 0; tries <= inner.copies.count; tries++)
	{
		uint64 next = bookmark->offset;
		const LshMember *row =
			bookmark->row == 0 ? inner.first : lsh_read_copy(&answerer->copies, &next);
		LshPair pair = options->outer == LSH_LEFT
						   ? lsh_pair_of(outer.first, row, match->similarity)
						   : lsh_pair_of(row, outer.first, match->similarity);

		CHECK_FOR_INTERRUPTS();
		if (options->condition(options->condition_argument, &pair))
			return row;
		*bookmark =
			bookmark->row < inner.copies.count ? (Bookmark){item, bookmark->row + 1, next} : start;
	}
	return NULL;
}

static void
take_match(const LshMatch *match, void *argument)
{
	Answerer *answerer = argument;
	LshTask *task = answerer->task;
	LshSide outer = task->options.outer;
	uint32 item = outer == LSH_LEFT ? match->a.number : match->b.number;
	LshRowMatch answer = lsh_row_match(match);
	LshRowList *inner = &answer.sides[!outer];

	if (task->options.condition != NULL)
		inner->first = find_accepted(answerer, match, answer.sides[outer], *inner);
	inner->copies.count = 0;

	/* Of two members that find an answer at once, one wins. */
	if (inner->first == NULL || !lsh_forest_attach(&task->answers, item, item))
		return;
	lsh_row_match_write(task->output, &answer);
	answerer->answers++;
}

/* Lets an inner entry meet the pivots, and takes out those that it answers. */
static void
meet(Answerer *answerer, LshPivots *pivots, const LshEntry *entry)
{
	int64 before = answerer->answers;

	lsh_pivots_meet(pivots, entry);
	if (answerer->answers == before)
		return;
	lsh_pivots_drop_answered(pivots, (int) (answerer->answers - before));
	memmove(answerer->favourite, entry, pivots->window.format->bytes);
	answerer->has_favourite = true;
}

/*
 * Whether the only pivot has met this inner item before; if not, it is about to. The first row of a
 * group has no answer under b.id < a.id, and would meet the whole group again in each of its
 * crowds.
 */
static bool
has_met_lone(Answerer *answerer, const LshWindow *window, uint32 inner)
{
	Size bytes = answerer->pivots.search->items->count / 8 + 1;
	bool has_met;

	/* A rule on rests can refuse a pair in one bucket and allow it in another. */
	if (window->count > 1 || window->format->rule != LSH_REST_IGNORED)
		return false;
	if (answerer->met_lone == NULL)
		answerer->met_lone = palloc0(bytes);
	else if (answerer->lone != window->items[0])
		memset(answerer->met_lone, 0, bytes);
	answerer->lone = window->items[0];
	has_met = answerer->met_lone[inner / 8] >> inner % 8 & 1;
	answerer->met_lone[inner / 8] |= 1 << inner % 8;
	return has_met;
}

/* A step near the golden section that is coprime to `count`, and so visits every place once. */
static uint64
scattering_step(uint64 count)
{
	for (uint64 step = (uint64) (0.618034 * (double) count) + 1;; step++)
	{
		uint64 divisor = count;

		for (uint64 rest = step; rest != 0;)
		{
			uint64 next = divisor % rest;

			divisor = rest;
			rest = next;
		}
		if (divisor == 1)
			return step;
	}
}

static LshEntryRange
whole_list(Answerer *answerer, int list)
{
	LshCrowdReader *reader = &answerer->reader;

	return (LshEntryRange){&reader->lists[list], lsh_crowd_offset(reader, list, 0),
						   reader->crowd.counts[list]};
}

/* Lets up to `most` runs of inner entries meet the pivots, while there are any. */
static void
meet_runs(Answerer *answerer, LshPivots *pivots, LshEntryRange inner, uint64 run_entries,
		  uint64 most)
{
	Size bytes = pivots->window.format->bytes;
	uint64 count = inner.count;
	uint64 runs = (count + run_entries - 1) / run_entries;
	uint64 step = scattering_step(runs);
	bool remembers = pivots == &answerer->pivots && most >= runs && count > LSH_LARGE_CROWD;
	uint64 run = murmurhash32(pivots->window.items[0]) % runs;

	for (uint64 done = 0; done < Min(runs, most) && pivots->window.count > 0; done++)
	{
		uint64 end = Min((run + 1) * run_entries, count);

		for (uint64 i = run * run_entries; i < end && pivots->window.count > 0; i++)
		{
			const LshEntry *entry = lsh_store_read(inner.reader, inner.offset + i * bytes, bytes);

			CHECK_FOR_INTERRUPTS();
			if (!remembers || !has_met_lone(answerer, &pivots->window, entry->item))
				meet(answerer, pivots, entry);
		}
		run = (run + step) % runs;

		/* Another member may answer the pivots, from another crowd. */
		if (pivots->window.count > 0 &&
			lsh_task_has_answer(answerer->task, pivots->window.items[0]))
			lsh_pivots_drop_answered(pivots, 1);
	}
}

/*
 * Lets the middle pivot search alone, and the others try only what it finds. Under a condition on
 * order, that answers more than half of them each time.
 */
static void
send_scouts(Answerer *answerer, int inner)
{
	LshPivots *pivots = &answerer->pivots;
	LshEntry *entry = palloc(pivots->window.format->bytes);

	lsh_pivots_drop_answered(pivots, pivots->window.count);
	for (int scouts = 0; scouts < SCOUTS_MAX && pivots->window.count > 2; scouts++)
	{
		int before = pivots->window.count;

		lsh_window_get(&pivots->window, before / 2, entry);
		lsh_pivots_clear(&answerer->scout);
		lsh_window_add(&answerer->scout.window, entry);
		meet_runs(answerer, &answerer->scout, whole_list(answerer, inner), RUN_ENTRIES,
				  PG_UINT64_MAX);
		if (answerer->scout.window.count > 0 || !answerer->has_favourite)
			break;
		lsh_pivots_meet(pivots, answerer->favourite);
		lsh_pivots_drop_answered(pivots, before);
		if (pivots->window.count >= before - 1)
			break;
	}
	pfree(entry);
}

static void
find_farthest(Answerer *answerer, int inner)
{
	Size bytes = answerer->pivots.window.format->bytes;
	LshSpan *reach = &answerer->reach;

	for (uint64 position = 0; position < answerer->reader.crowd.counts[inner]; position++)
	{
		const LshEntry *entry = lsh_crowd_entry(&answerer->reader, inner, position);
		LshSpan span = answerer->task->spans[entry->item];

		if (position == 0 || span.low < reach->low)
		{
			reach->low = span.low;
			memcpy(answerer->farthest, entry, bytes);
		}
		if (position == 0 || span.high > reach->high)
			reach->high = span.high;
	}
}

/* Whether an outer item may yet find its answer in the current inner list. */
static inline bool
is_open(const Answerer *answerer, uint32 item)
{
	const LshTask *task = answerer->task;

	return !lsh_task_has_answer(task, item) &&
		   (task->spans == NULL || lsh_spans_overlap(task->spans[item], answerer->reach));
}

/*
 * Tries to answer the entries in [position, end) of an outer list from so many inner entries, or
 * from all. Returns about how many are left.
 */
static uint64
answer_range(Answerer *answerer, int outer, int inner, uint64 position, uint64 end, uint64 tries)
{
	const LshTask *task = answerer->task;
	LshPivots *pivots = &answerer->pivots;
	LshWindow *window = &pivots->window;
	bool from_all = tries == PG_UINT64_MAX;
	uint64 left = 0;

	while (position < end)
	{
		lsh_pivots_clear(pivots);
		for (; position < end && window->count < window->capacity; position++)
		{
			const LshEntry *entry = lsh_crowd_entry(&answerer->reader, outer, position);

			if (is_open(answerer, entry->item))
				lsh_window_add(window, entry);
		}
		if (task->options.spans == LSH_SPANS_OPEN && !from_all)
			meet(answerer, pivots, answerer->farthest);
		if (answerer->has_favourite)
			meet(answerer, pivots, answerer->favourite);
		if (from_all && task->options.condition != NULL)
			send_scouts(answerer, inner);
		if (window->count > 0 && tries > 0)
			meet_runs(answerer, pivots, whole_list(answerer, inner), from_all ? RUN_ENTRIES : 1,
					  tries);
		left += window->count;
	}
	return left;
}

static void
answer_by_sweep(Answerer *answerer, int outer, int inner, uint64 first, uint64 end)
{
	LshSweep *sweep = lsh_sweep_begin(&answerer->reader, outer, first, end, inner);
	LshPivots *pivots = &answerer->pivots;
	LshEntryRange range;

	for (lsh_pivots_clear(pivots); lsh_sweep_next(sweep, &pivots->window, &range);
		 lsh_pivots_clear(pivots))
		meet_runs(answerer, pivots, range, RUN_ENTRIES, PG_UINT64_MAX);
	lsh_sweep_end(sweep);
}

/* Answers the entries in [first, end) of an outer list from an inner list. */
static void
answer_from_list(Answerer *answerer, int outer, int inner, uint64 first, uint64 end)
{
	LshSpans spans = answerer->task->options.spans;
	bool is_long = answerer->reader.crowd.counts[inner] > FIRST_TRIES;
	uint64 left;

	answerer->has_favourite = false;
	if (spans != LSH_SPANS_NONE)
		find_farthest(answerer, inner);

	/* A sample of a long list has little chance to lie within a closed span. */
	left = answer_range(answerer, outer, inner, first, end,
						is_long && spans == LSH_SPANS_CLOSED ? 0 : FIRST_TRIES);
	if (is_long && spans != LSH_SPANS_NONE && left >= SWEEP_MIN)
		answer_by_sweep(answerer, outer, inner, first, end);
	else if (is_long && left > 0)
		answer_range(answerer, outer, inner, first, end, PG_UINT64_MAX);
}

/*
 * Answers this member's share of a crowd's outer entries. A sample of the inner entries answers
 * most. The few that are left then fill few windows, each of which must meet every inner entry.
 */
static void
answer_crowd(Answerer *answerer, const LshTeam *team)
{
	const uint64 *counts = answerer->reader.crowd.counts;

	for (int outer = 0; outer < LSH_CROWD_LISTS; outer++)
		for (int inner = 0; inner < LSH_CROWD_LISTS; inner++)
		{
			uint64 first = lsh_team_share_start(team, team->member, counts[outer]);
			uint64 end = lsh_team_share_start(team, team->member + 1, counts[outer]);

			if ((outer & LSH_ENTRY_RIGHT) != (answerer->task->options.outer == LSH_RIGHT) ||
				!((outer ^ inner) & LSH_ENTRY_RIGHT) || (outer & inner & LSH_ENTRY_VISITOR) ||
				counts[inner] == 0 || first == end)
				continue;
			answer_from_list(answerer, outer, inner, first, end);
		}
}

static void
answer_part(Answerer *answerer, LshSearch *search)
{
	LshTask *task = search->task;
	const LshTeam alone = {.size = 1};
	uint64 number;

	answerer->lone = PG_UINT32_MAX;
	answerer->reader = lsh_crowd_reader_open(search->crowds);
	answerer->pivots = lsh_pivots_open(search, take_match, answerer);
	answerer->scout = lsh_pivots_open(search, take_match, answerer);
	answerer->favourite = palloc(search->format.bytes);
	answerer->farthest = palloc(search->format.bytes);
	for (number = 0; number < search->crowds->count; number++)
		if (lsh_crowd_select(&answerer->reader, number) > LSH_LARGE_CROWD)
			answer_crowd(answerer, task->team);
	while ((number = lsh_team_claim(task->team)) < search->crowds->count)
		if (lsh_crowd_select(&answerer->reader, number) <= LSH_LARGE_CROWD)
			answer_crowd(answerer, &alone);
	lsh_pivots_close(&answerer->scout);
	lsh_pivots_close(&answerer->pivots);
	lsh_crowd_reader_close(&answerer->reader);
	lsh_team_wait(task->team);
}

void
lsh_answer_exists(LshSearch *search)
{
	Answerer *answerer = palloc0(sizeof(Answerer));
	const LshMatch *match;

	answerer->task = search->task;
	answerer->copies = lsh_copies_reader(search->task, search->items->copies);
	while ((match = lsh_search_next(search)) != NULL)
		take_match(match, answerer);
	for (LshSearch *part = search; part != NULL; part = part->next)
		answer_part(answerer, part);
	lsh_store_reader_close(&answerer->copies);
	pfree(answerer);
}
