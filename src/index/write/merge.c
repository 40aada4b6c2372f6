/* Merging segments into one, streaming. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "index/write/merge.h"
#include "index/write/table_sort.h"
#include "sketch/host.h"

#define GROUP_ROWS 64
#define EXHAUSTED PG_UINT64_MAX
#define INPUT_ENTRIES 256
#define OUTPUT_ENTRIES 1024

/* In the tournament, an entry's ordinal moves up to make room for the number of its input. */
#define INPUT_BITS 10
#define KEY_MASK (PG_UINT64_MAX << (64 - LSH_KEY_BITS))

StaticAssertDecl((uint64) LSH_MAX_SEGMENT_ROWS << INPUT_BITS <= ~KEY_MASK, "entries do not fit");
StaticAssertDecl(LSH_MAX_MERGE_INPUTS == 1 << INPUT_BITS, "inputs cannot be numbered");
StaticAssertDecl(LSH_MAX_EXTENTS <= LSH_MAX_MERGE_INPUTS, "the index cannot be merged whole");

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
	bool drops_rows; /* if not, all its rows count as live */
	LshCursor cursors[2];
	Group *groups;
	uint32 shift[LSH_CLASSES]; /* by run: a new ordinal less the input's live rows before it */
	const LshRun *next_run;    /* to be copied */
	LshTableScan table;
	LshTableScan before_entries; /* `table` as it was before `entries` were read */
	uint64 least_entry;          /* those below it were written before the merge was resumed */
	const uint64 *next; /* of `entries`, which are of that table and ready for the tournament */
	const uint64 *end;
	uint64 entries[INPUT_ENTRIES];
} Input;

struct LshMerge
{
	const LshRowLayout *layout;
	uint32 rows;
	uint32 class_rows[LSH_CLASSES];

	/* The unsorted inputs come to the tournament as one, sorted in memory. */
	Size unsorted_rows;
	uint64 *unsorted[2]; /* room for their entries and an end mark, and as much to spare */

	int count;
	Input inputs[FLEXIBLE_ARRAY_MEMBER];
};

static inline bool
is_live(const Input *input, uint32 ordinal)
{
	return input->groups[ordinal / GROUP_ROWS].live >> (ordinal % GROUP_ROWS) & 1;
}

static inline uint32
live_before(const Input *input, uint32 ordinal)
{
	const Group *group = &input->groups[ordinal / GROUP_ROWS];

	if (!input->drops_rows)
		return ordinal;
	return group->live_before +
		   pg_popcount64(group->live & ((UINT64_C(1) << (ordinal % GROUP_ROWS)) - 1));
}

/* Fills in the groups as if every row were live. */
static void
list_groups(Input *input)
{
	const LshSegment *segment = input->segment;
	uint32 count = segment->geometry.rows / GROUP_ROWS + 1;
	uint32 run = 0;

	input->groups = palloc(count * sizeof(Group));
	for (uint32 group = 0; group < count; group++)
	{
		while (run + 1 < segment->header.run_count &&
			   group * GROUP_ROWS >= segment->header.runs[run + 1].first)
			run++;
		input->groups[group] = (Group){.live = PG_UINT64_MAX, .run = run};
	}
}

/* Reads the tails, and takes the dead rows out of the groups. */
static void
find_dead_rows(Input *input, const LshRowLayout *layout)
{
	const LshSegment *segment = input->segment;
	const LshRun *runs = segment->header.runs;
	uint32 live = 0;

	for (uint32 run = 0; run < segment->header.run_count; run++)
	{
		const LshColumn *tails =
			&segment->geometry.tails[lsh_class_tier(layout, (int) runs[run].class)];

		for (uint32 ordinal = runs[run].first; ordinal < runs[run + 1].first; ordinal++)
		{
			if (lsh_tail_is_dead(lsh_column_record(&input->cursors[0], tails, ordinal)))
				input->groups[ordinal / GROUP_ROWS].live &=
					~(UINT64_C(1) << (ordinal % GROUP_ROWS));
			else
				live++;
			if ((ordinal + 1) % GROUP_ROWS == 0)
				input->groups[(ordinal + 1) / GROUP_ROWS].live_before = live;
		}
	}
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

/* A column that is being copied. */
typedef struct ColumnCopy
{
	LshWriter *writer;
	uint32 stop;   /* at this lsh_writer_pages() */
	uint32 passed; /* rows of the inputs, dead or alive, that are dealt with */
	uint32 skip;   /* how many of those are still ahead, since it starts from the first run */
} ColumnCopy;

/* Copies the input's next run. Returns false if it stopped before the run's end. */
static bool
copy_run(ColumnCopy *copy, Input *input, const LshColumn *column)
{
	const LshRun *run = input->next_run++;
	uint32 skipped = Min(copy->skip, run[1].first - run->first);

	copy->skip -= skipped;
	for (uint32 ordinal = run->first + skipped; ordinal < run[1].first; ordinal++, copy->passed++)
	{
		if (lsh_writer_pages(copy->writer) >= copy->stop)
			return false;
		if (is_live(input, ordinal))
			memcpy(lsh_writer_record(copy->writer, (int) column->record_bytes),
				   lsh_column_record(&input->cursors[0], column, ordinal), column->record_bytes);
	}
	return true;
}

/* Carries on with the checkpoint's column. Returns whether it has reached the end. */
static bool
copy_column(LshMerge *merge, LshWriter *writer, LshCheckpoint *at, uint32 stop)
{
	int number = (int) at->part;
	const LshColumn *column = lsh_numbered_column(lsh_writer_geometry(writer), number);
	ColumnCopy copy = {.writer = writer, .stop = stop, .passed = at->passed, .skip = at->passed};
	int end;
	int class = lsh_column_classes(merge->layout, number, &end);

	if (column->record_bytes == 0 || column->rows == 0)
		return true;
	lsh_writer_begin_column(writer, column, &at->writer);
	rewind_runs(merge->inputs, merge->count, class);
	for (; class < end; class ++)
		for (Input *input = merge->inputs; input < merge->inputs + merge->count; input++)
			if ((int) input->next_run->class == class &&
				!copy_run(&copy, input, lsh_numbered_column(&input->segment->geometry, number)))
			{
				at->passed = copy.passed;
				return false;
			}
	return true;
}

/*
 * Makes an input's next entries ready for the tournament, and returns how many are live and not yet
 * written. It is inlined twice, since most merges leave nothing out.
 */
static pg_attribute_always_inline int
renumber(Input *input, int number, int count, bool leaves_out)
{
	const LshRun *runs = input->segment->header.runs;
	const Group *groups = input->groups;
	uint64 *entries = input->entries;
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		uint32 ordinal = (uint32) entries[i];
		uint32 run = groups[ordinal / GROUP_ROWS].run;
		uint64 renumbered;

		while (unlikely(ordinal >= runs[run + 1].first))
			run++;
		renumbered = input->shift[run] + (leaves_out ? live_before(input, ordinal) : ordinal);
		entries[kept] = (entries[i] & KEY_MASK) | renumbered << INPUT_BITS | number;
		kept += !leaves_out || (is_live(input, ordinal) & (entries[kept] >= input->least_entry));
	}
	return kept;
}

/* Reads on to at least one live entry, or else gives EXHAUSTED. */
static void
refill(Input *input, int number)
{
	uint64 *entries = input->entries;
	int kept = 0;

	while (kept == 0)
	{
		int count;

		input->before_entries = input->table;
		count = lsh_table_read(&input->table, &input->cursors[0], &input->cursors[1], entries,
							   INPUT_ENTRIES);
		if (count == 0)
			entries[kept++] = EXHAUSTED;
		else if (input->drops_rows || input->least_entry > 0)
			kept = renumber(input, number, count, true);
		else
			kept = renumber(input, number, count, false);
	}

	/* The entries ascend, so none of the later ones was written before. */
	input->least_entry = 0;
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

/* Sets each input's scan of a table to its start, or to where the checkpoint has it. */
static void
start_table_scans(LshMerge *merge, int table, const LshCheckpoint *at)
{
	for (int i = 0; i < merge->count; i++)
	{
		Input *input = &merge->inputs[i];
		const LshGeometry *geometry = &input->segment->geometry;

		input->table = lsh_table_scan(&input->cursors[0], geometry, table, 0, LSH_MAX_KEY);
		input->least_entry = at->next_entry;
		input->next = input->end;
		if (at->writer.written == 0 || input->table.group == NULL)
			continue;
		if (at->inputs[i].position > input->table.end ||
			at->inputs[i].slot >> input->table.group->directory_bits != 0)
			lsh_corrupt(input->segment->reader->index, LSH_META_BLOCK,
						"A merge's checkpoint lies outside its inputs.");
		input->table.position = at->inputs[i].position;
		input->table.slot = at->inputs[i].slot;
		input->table.slot_end = at->inputs[i].slot_end;
	}
}

/* Lists the entries of one run of an unsorted input, for the input `number`. Returns their end. */
static uint64 *
list_unsorted_run(Input *input, int table, int number, uint64 *entries)
{
	const LshTableGroup *group = &input->segment->geometry.tables;
	const LshRun *run = input->next_run++;
	uint32 shift = input->shift[run - input->segment->header.runs];

	for (uint32 ordinal = run->first; ordinal < run[1].first;)
	{
		const uint32 *keys =
			lsh_table_word(&input->cursors[0], group, table, ordinal - group->first_ordinal);
		uint32 on_page = (const uint32 *) input->cursors[0].data + LSH_PAGE_WORDS - keys;

		for (uint32 end = Min(run[1].first, ordinal + on_page); ordinal < end; ordinal++)
			*entries++ =
				lsh_table_entry(*keys++, 0) | (uint64) (shift + ordinal) << INPUT_BITS | number;
	}
	return entries;
}

/*
 * Gives the first unsorted input a table's entries of all of them, and the others none. Returns
 * their number.
 */
static Size
sort_unsorted_inputs(LshMerge *merge, int table)
{
	Input *inputs = merge->inputs;
	uint64 *listed = merge->unsorted[0];
	uint64 *sorted;
	Size count;
	int first = 0;

	while (!lsh_segment_is_unsorted(inputs[first].segment))
		first++;

	/* In the order of their new ordinals, which the sort keeps within a key. */
	for (int tier = 0; tier < LSH_TIERS; tier++)
	{
		const int *classes = &merge->layout->first_class[tier];

		if (merge->layout->tables[tier] == 0)
			continue;
		rewind_runs(inputs, merge->count, classes[0]);
		for (int class = classes[0]; class < classes[1]; class ++)
			for (Input *input = inputs; input < inputs + merge->count; input++)
				if ((int) input->next_run->class == class &&
					lsh_segment_is_unsorted(input->segment))
					listed = list_unsorted_run(input, table, first, listed);
	}
	count = listed - merge->unsorted[0];
	sorted = lsh_sort_table(merge->unsorted[0], merge->unsorted[1], count);
	sorted[count] = EXHAUSTED;
	for (int i = first; i < merge->count; i++)
		if (lsh_segment_is_unsorted(inputs[i].segment))
		{
			inputs[i].next = i == first ? sorted : sorted + count;
			inputs[i].end = sorted + count + 1;
		}
	return count;
}

static void
save_table_scans(const LshMerge *merge, uint64 next_entry, LshCheckpoint *at)
{
	at->next_entry = next_entry;
	for (int i = 0; i < merge->count; i++)
	{
		const LshTableScan *scan = &merge->inputs[i].before_entries;

		at->inputs[i].position = scan->position;
		at->inputs[i].slot = scan->slot;
		at->inputs[i].slot_end = scan->slot_end;
	}
}

/*
 * Carries on with the checkpoint's table. Returns whether it has reached the end. The inputs meet
 * in a tournament, which unlike a heap takes no branch on the entries.
 */
static bool
merge_table(LshMerge *merge, LshWriter *writer, LshCheckpoint *at, uint32 stop)
{
	const LshGeometry *geometry = lsh_writer_geometry(writer);
	int table = (int) at->part - lsh_column_count(merge->layout);
	int leaves = (int) pg_nextpower2_32(merge->count);
	Input *inputs = merge->inputs;
	uint64 losers[LSH_MAX_MERGE_INPUTS];
	uint64 output[OUTPUT_ENTRIES];
	uint64 winner;

	if (geometry->tables.rows == 0)
		return true;
	lsh_writer_begin_table(writer, table, &at->writer);
	start_table_scans(merge, table, at);
	if (merge->unsorted_rows > 0 && sort_unsorted_inputs(merge, table) == geometry->tables.rows &&
		lsh_segment_is_unsorted(inputs->segment))
		leaves = 1;
	winner = play(losers, 1, leaves, inputs, merge->count);
	while (winner != EXHAUSTED)
	{
		Size filled = 0;

		if (lsh_writer_pages(writer) >= stop)
		{
			save_table_scans(merge, winner, at);
			return false;
		}
		while (filled < OUTPUT_ENTRIES && winner != EXHAUSTED)
		{
			int number = (int) (winner % LSH_MAX_MERGE_INPUTS);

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
	return true;
}

LshMerge *
lsh_merge_begin(const LshRowLayout *layout, LshSegment **segments, int count, bool drops_dead)
{
	LshMerge *merge = palloc0(offsetof(LshMerge, inputs) + count * sizeof(Input));

	merge->layout = layout;
	merge->count = count;
	for (int i = 0; i < count; i++)
	{
		Input *input = &merge->inputs[i];

		/* Rows that died without being counted are carried along, still dead, for a later vacuum.
		 */
		input->drops_rows = drops_dead && segments[i]->extent.dead > 0;
		input->segment = segments[i];
		input->cursors[0] = lsh_copying_cursor(segments[i]->reader, &segments[i]->extent);
		input->cursors[1] = lsh_copying_cursor(segments[i]->reader, &segments[i]->extent);
		list_groups(input);
		if (input->drops_rows)
			find_dead_rows(input, layout);
		if (lsh_segment_is_unsorted(segments[i]))
			merge->unsorted_rows += segments[i]->geometry.rows;
	}
	for (int i = 0; i < 2 && merge->unsorted_rows > 0; i++)
		merge->unsorted[i] = lsh_alloc((merge->unsorted_rows + 1) * sizeof(uint64));
	merge->rows = number_rows(merge->inputs, count, merge->class_rows);
	return merge;
}

uint32
lsh_merge_rows(const LshMerge *merge)
{
	return merge->rows;
}

LshWriter *
lsh_merge_writer(const LshMerge *merge, LshTarget *target, LshExtent *extent)
{
	return lsh_writer_begin(target, merge->layout, merge->class_rows, extent);
}

uint32
lsh_merge_parts(const LshRowLayout *layout)
{
	return lsh_column_count(layout) + layout->scheme.l;
}

static bool
carry_on(LshMerge *merge, LshWriter *writer, LshCheckpoint *at, uint32 stop)
{
	return (int) at->part < lsh_column_count(merge->layout) ? copy_column(merge, writer, at, stop)
															: merge_table(merge, writer, at, stop);
}

void
lsh_merge_part(LshMerge *merge, LshWriter *writer, uint32 part)
{
	LshCheckpoint start = {.part = part};

	carry_on(merge, writer, &start, PG_UINT32_MAX);
}

bool
lsh_merge_advance(LshMerge *merge, LshWriter *writer, LshCheckpoint *checkpoint, uint32 pages)
{
	uint32 stop = lsh_writer_pages(writer) + pages;

	*lsh_writer_largest(writer) = checkpoint->largest;
	for (; checkpoint->part < lsh_merge_parts(merge->layout); checkpoint->part++)
	{
		if (!carry_on(merge, writer, checkpoint, stop))
		{
			checkpoint->writer = lsh_writer_pause(writer);
			checkpoint->largest = *lsh_writer_largest(writer);
			return false;
		}
		checkpoint->passed = 0;
		checkpoint->next_entry = 0;
		checkpoint->writer = (LshWriterPlace){0};
	}
	return true;
}
