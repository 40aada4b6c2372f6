/* Merging segments into one, streaming. */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "index/write/merge.h"

#define GROUP_ROWS 64
#define EXHAUSTED PG_UINT64_MAX
#define INPUT_ENTRIES 256
#define OUTPUT_ENTRIES 1024

/* In the tournament, an entry's ordinal moves up to make room for the number of its input. */
#define INPUT_BITS 10
#define MAX_INPUTS (1 << INPUT_BITS)
#define KEY_MASK (PG_UINT64_MAX << (64 - LSH_KEY_BITS))

StaticAssertDecl((uint64) LSH_MAX_SEGMENT_ROWS << INPUT_BITS <= ~KEY_MASK, "entries do not fit");
StaticAssertDecl(LSH_MAX_EXTENTS <= MAX_INPUTS, "inputs cannot be numbered");

/* Enough about GROUP_ROWS adjacent rows of an input to give each its new ordinal. */
typedef struct Group
{
	uint64 live;        /* a bit a row */
	uint32 live_before; /* rows of the input */
	uint32 run;         /* of the first row */
} Group;

typedef struct Input
{
	const LshSegment *segment;
	LshCursor cursors[2];
	Group *groups;
	uint32 shift[LSH_CLASSES]; /* by run: a new ordinal less the input's live rows before it */
	const LshRun *next_run;    /* to be copied */
	LshTableScan table;
	const uint64 *next; /* of `entries`, which are of that table and ready for the tournament */
	const uint64 *end;
	uint64 entries[INPUT_ENTRIES];
} Input;

static inline bool
is_live(const Input *input, uint32 ordinal)
{
	return input->groups[ordinal / GROUP_ROWS].live >> (ordinal % GROUP_ROWS) & 1;
}

static inline uint32
live_before(const Input *input, uint32 ordinal)
{
	const Group *group = &input->groups[ordinal / GROUP_ROWS];

	if (input->segment->extent.dead == 0)
		return ordinal;
	return group->live_before +
		   pg_popcount64(group->live & ((UINT64_C(1) << (ordinal % GROUP_ROWS)) - 1));
}

/* Rows that died without being counted are carried along, still dead, for a later vacuum. */
static void
find_live_rows(Input *input, const LshRowLayout *layout)
{
	const LshSegment *segment = input->segment;
	const LshRun *runs = segment->header.runs;
	uint32 live = 0;

	input->groups = palloc0((segment->geometry.rows / GROUP_ROWS + 1) * sizeof(Group));
	for (uint32 run = 0; run < segment->header.run_count; run++)
	{
		const LshColumn *tails =
			&segment->geometry.tails[lsh_class_tier(layout, (int) runs[run].class)];

		for (uint32 ordinal = runs[run].first; ordinal < runs[run + 1].first; ordinal++)
		{
			Group *group = &input->groups[ordinal / GROUP_ROWS];

			if (ordinal % GROUP_ROWS == 0)
				*group = (Group){.live_before = live, .run = run};
			if (segment->extent.dead > 0 &&
				lsh_tail_is_dead(lsh_column_record(&input->cursors[0], tails, ordinal)))
				continue;
			group->live |= UINT64_C(1) << (ordinal % GROUP_ROWS);
			live++;
		}
	}
	if (segment->geometry.rows % GROUP_ROWS == 0)
		input->groups[segment->geometry.rows / GROUP_ROWS].live_before = live;
}

static void
rewind_runs(Input *inputs, int count, int class)
{
	for (Input *input = inputs; input < inputs + count; input++)
		for (input->next_run = input->segment->header.runs; (int) input->next_run->class < class;)
			input->next_run++;
}

/* Within a class, rows keep their order, input after input. Returns the number of live rows. */
static uint32
number_rows(Input *inputs, int count, uint32 class_rows[LSH_CLASSES])
{
	uint32 rows = 0;

	rewind_runs(inputs, count, 0);
	for (uint32 class = 0; class < LSH_CLASSES; class ++)
	{
		uint32 first = rows;

		for (Input *input = inputs; input < inputs + count; input++)
			if (input->next_run->class == class)
			{
				const LshRun *run = input->next_run++;
				uint32 before = live_before(input, run->first);

				input->shift[run - input->segment->header.runs] = rows - before;
				rows += live_before(input, run[1].first) - before;
			}
		class_rows[class] = rows - first;
	}
	return rows;
}

static void
copy_run(LshWriter *writer, Input *input, const LshColumn *column)
{
	const LshRun *run = input->next_run++;

	for (uint32 ordinal = run->first; ordinal < run[1].first; ordinal++)
		if (is_live(input, ordinal))
			memcpy(lsh_writer_record(writer, (int) column->record_bytes),
				   lsh_column_record(&input->cursors[0], column, ordinal), column->record_bytes);
}

static void
copy_column(LshWriter *writer, const LshRowLayout *layout, Input *inputs, int count, LshTier tier,
			bool heads)
{
	int class = 0;

	while (lsh_class_tier(layout, class) < tier)
		class ++;
	rewind_runs(inputs, count, class);
	for (; class < LSH_CLASSES && lsh_class_tier(layout, class) == tier; class ++)
		for (Input *input = inputs; input < inputs + count; input++)
			if ((int) input->next_run->class == class)
			{
				const LshGeometry *geometry = &input->segment->geometry;

				copy_run(writer, input, heads ? &geometry->heads[tier] : &geometry->tails[tier]);
			}
	lsh_writer_end_column(writer);
}

static inline uint32
new_ordinal(const Input *input, uint32 ordinal)
{
	const LshRun *runs = input->segment->header.runs;
	uint32 run = input->groups[ordinal / GROUP_ROWS].run;

	while (ordinal >= runs[run + 1].first)
		run++;
	return input->shift[run] + live_before(input, ordinal);
}

/* Reads on to at least one live entry, or else gives EXHAUSTED. */
static void
refill(Input *input, int number)
{
	uint64 *entries = input->entries;
	int kept = 0;

	while (kept == 0)
	{
		int count = lsh_table_read(&input->table, &input->cursors[0], &input->cursors[1], entries,
								   INPUT_ENTRIES);

		if (count == 0)
			entries[kept++] = EXHAUSTED;
		for (int i = 0; i < count; i++)
		{
			uint32 ordinal = (uint32) entries[i];

			entries[kept] = (entries[i] & KEY_MASK) |
							(uint64) new_ordinal(input, ordinal) << INPUT_BITS | number;
			kept += is_live(input, ordinal);
		}
	}
	input->next = entries;
	input->end = entries + kept;
}

static inline uint64
next_entry(Input *inputs, int number)
{
	Input *input = &inputs[number];

	if (unlikely(input->next == input->end))
		refill(input, number);
	return *input->next++;
}

/* Plays the matches below a node of the tournament, keeps their losers, and returns the winner. */
static uint64
play(uint64 *losers, int node, int leaves, Input *inputs, int count)
{
	uint64 left;
	uint64 right;

	if (node >= leaves)
		return node - leaves < count ? next_entry(inputs, node - leaves) : EXHAUSTED;
	left = play(losers, 2 * node, leaves, inputs, count);
	right = play(losers, 2 * node + 1, leaves, inputs, count);
	losers[node] = Max(left, right);
	return Min(left, right);
}

/* A tournament, unlike a heap, takes no branch on the entries. */
static void
merge_table(LshWriter *writer, Input *inputs, int count, int table)
{
	int leaves = (int) pg_nextpower2_32(count);
	uint64 losers[MAX_INPUTS];
	uint64 output[OUTPUT_ENTRIES];
	uint64 winner;

	for (Input *input = inputs; input < inputs + count; input++)
	{
		input->table =
			lsh_table_scan(&input->cursors[0], &input->segment->geometry, table, 0, LSH_MAX_KEY);
		input->next = input->end;
	}
	winner = play(losers, 1, leaves, inputs, count);
	while (winner != EXHAUSTED)
	{
		Size filled = 0;

		while (filled < OUTPUT_ENTRIES && winner != EXHAUSTED)
		{
			int number = (int) (winner % MAX_INPUTS);

			output[filled++] = (winner & KEY_MASK) | (winner & ~KEY_MASK) >> INPUT_BITS;
			winner = next_entry(inputs, number);
			for (int node = (leaves + number) >> 1; node > 0; node >>= 1)
			{
				uint64 rival = losers[node];

				losers[node] = Max(winner, rival);
				winner = Min(winner, rival);
			}
		}
		lsh_writer_entries(writer, output, filled);
	}
	lsh_writer_end_table(writer);
}

LshExtent
lsh_merge(const LshRowLayout *layout, LshSegment **segments, int count, LshTarget *target)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "lsh merge", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Input *inputs = palloc0(count * sizeof(Input));
	uint32 class_rows[LSH_CLASSES];
	LshExtent extent = {0};

	for (int i = 0; i < count; i++)
	{
		inputs[i].segment = segments[i];
		inputs[i].cursors[0] = lsh_copying_cursor(segments[i]->reader, &segments[i]->extent);
		inputs[i].cursors[1] = lsh_copying_cursor(segments[i]->reader, &segments[i]->extent);
		find_live_rows(&inputs[i], layout);
	}
	if (number_rows(inputs, count, class_rows) > 0)
	{
		LshWriter *writer = lsh_writer_begin(target, layout, class_rows);

		for (int tier = 0; tier < LSH_TIERS; tier++)
		{
			copy_column(writer, layout, inputs, count, (LshTier) tier, false);
			if (layout->head_bytes[tier] > 0)
				copy_column(writer, layout, inputs, count, (LshTier) tier, true);
		}
		for (int table = 0; table < layout->scheme.l; table++)
			merge_table(writer, inputs, count, table);
		extent = lsh_writer_finish(writer);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return extent;
}
