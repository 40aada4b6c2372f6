/* Choosing the prefixes to mark, and marking them. */
#include "postgres.h"

#include <math.h>

#include "join/generator/marks.h"

/* With so many bits for each marked token, about one other token in 200 seems to be marked. */
#define BITS_PER_TOKEN 32

/* Marking pays if the other entries are so many times as many. */
#define OTHERS_MIN 2

typedef struct Choice
{
	LshSide side;
	double marked; /* entries */
	uint64 words;  /* 0 if marking does not pay */
} Choice;

static double
side_tokens(const LshItems *items, LshSide side)
{
	double tokens = 0;

	if (items->task->family->sign == NULL)
		return (double) items->side_count[side] * items->task->scheme.shape.hashes;
	for (uint32 i = 0; i < items->sample_count[side]; i++)
		tokens += items->samples[side][i].size;
	return tokens * items->side_count[side] / Max(items->sample_count[side], 1);
}

static Choice
choose(const LshItems *items)
{
	const LshTask *task = items->task;
	bool contains = task->options.measure == LSH_MEASURE_CONTAINMENT;
	double share = 1 - task->threshold;
	double entries[2];
	Choice choice = {LSH_LEFT};

	for (int side = 0; side < 2; side++)
		entries[side] = side_tokens(items, side) * (contains && side == LSH_RIGHT ? 1 : share) +
						items->side_count[side];
	if (task->options.two_sided)
		choice.side = entries[LSH_RIGHT] < entries[LSH_LEFT] ? LSH_RIGHT : LSH_LEFT;
	else if (contains)
		entries[LSH_RIGHT] = side_tokens(items, LSH_LEFT) * task->threshold;
	choice.marked = entries[choice.side];
	if (entries[!choice.side] >= OTHERS_MIN * choice.marked)
		choice.words = 1 + (uint64) Min(choice.marked * BITS_PER_TOKEN / 32,
										(double) lsh_block_bytes(items) / 2 / sizeof(uint32));
	choice.words = Min(choice.words, PG_UINT32_MAX);
	return choice;
}

double
lsh_marks_kept(const LshItems *items, double entries, double meetings)
{
	Choice choice = choose(items);
	double filled;

	if (choice.words == 0)
		return entries;
	filled = -expm1(-2 * choice.marked / 32 / (double) choice.words);
	return Min(entries, choice.marked + meetings + entries * filled * filled);
}

LshMarks
lsh_marks_create(const LshItems *items, LshTokenOrder *order)
{
	LshTask *task = items->task;
	Choice choice = choose(items);
	LshMarks marks = {
		.word_count = choice.words, .two_sided = task->options.two_sided, .side = choice.side};
	LshItemReader reader;

	if (choice.words == 0)
		return marks;
	marks.store = lsh_store_create_array(task->team, choice.words * sizeof(uint32),
										 lsh_block_bytes(items), &task->report.spilled_bytes);
	marks.words = (pg_atomic_uint32 *) marks.store->parts[0].memory;
	reader = lsh_item_reader_open(items);
	for (uint32 number = items->own_first; number < items->own_end; number++)
	{
		const LshItem *item = lsh_read_item(&reader, number);
		const LshPrefixToken *prefix;
		uint32 count;

		lsh_progress_tick(&task->progress, "values marked", number, items->own_end);
		if (item->side != marks.side)
			continue;
		prefix = lsh_prefix(order, item, lsh_read_value(&reader, item), &count);
		for (uint32 i = 0; i < count; i++)
			if (lsh_marks_cover(&marks, item, &prefix[i]) &&
				!lsh_marks_hold(&marks, prefix[i].hash))
				pg_atomic_fetch_or_u32(lsh_mark_word(&marks, prefix[i].hash),
									   lsh_mark_bits(prefix[i].hash));
	}
	lsh_item_reader_close(&reader);
	lsh_team_wait(task->team);
	return marks;
}

void
lsh_marks_free(LshMarks *marks)
{
	if (marks->store != NULL)
		lsh_store_free(marks->store);
}
