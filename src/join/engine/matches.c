/*
 * The low items of a run of candidates are one block, which is read whole. Their high items ascend,
 * so each is read at most once a block: the paper's I/O-aware order.
 */
#include "postgres.h"

#include "join/engine/matches.h"
#include "join/generator/prefix.h"

struct LshMatches
{
	const LshItems *items;
	LshTask *task;
	const LshKind *kind;
	LshCandidates *candidates;
	LshEstimator *estimator;
	bool suffix_filter;

	int64 block; /* -1 before the first */
	LshItemReader block_reader;
	LshStoreReader stray_reader; /* for values that are not in their block */
	LshItemReader high_reader;

	LshMatch last;
	bool reverse_due; /* containment within one side: its b in its a is yet to be tested */
};

LshMatches *
lsh_matches_create(const LshItems *items, LshCandidates *candidates, LshEstimator *estimator,
				   bool suffix_filter)
{
	LshMatches *matches = palloc0(sizeof(LshMatches));

	matches->items = items;
	matches->task = items->task;
	matches->kind = lsh_kind(items->task->scheme.shape.kind);
	matches->candidates = candidates;
	matches->estimator = estimator;
	matches->suffix_filter = suffix_filter;
	matches->block = -1;
	matches->block_reader = lsh_item_reader_open(items);
	matches->stray_reader = lsh_store_reader_open(items->records, 0);
	matches->high_reader = lsh_item_reader_open(items);
	return matches;
}

/* A few candidates are read faster one by one. */
static bool
blocks_pay(const LshMatches *matches)
{
	double bytes = (double) matches->items->records->bytes;

	return (double) matches->candidates->count * matches->task->team->size *
			   (LSH_NEAR_BYTES + bytes / matches->items->count) >
		   bytes;
}

static void
load_block(LshMatches *matches, int64 block)
{
	LshItemReader *reader = &matches->block_reader;
	uint64 first = (uint64) block << matches->candidates->block_bits;
	uint64 count =
		Min(UINT64CONST(1) << matches->candidates->block_bits, matches->items->count - first);
	Size directory_bytes = count * sizeof(LshItem);
	const LshItem *last;
	uint64 start;

	lsh_store_reader_load(&reader->directory, first * sizeof(LshItem), directory_bytes);
	start = lsh_read_item(reader, first)->offset;
	last = lsh_read_item(reader, first + count - 1);
	if (blocks_pay(matches))
		lsh_store_reader_load(&reader->records, start,
							  Min(last->offset + last->bytes - start,
								  matches->candidates->block_bytes - directory_bytes));
	matches->block = block;
}

static LshOperand
read_low(LshMatches *matches, uint32 number)
{
	LshStoreReader *records = &matches->block_reader.records;
	const LshItem *item;

	if (number >> matches->candidates->block_bits != matches->block)
		load_block(matches, number >> matches->candidates->block_bits);
	item = lsh_read_item(&matches->block_reader, number);
	if (!lsh_store_reader_holds(records, item->offset, item->bytes))
		records = &matches->stray_reader;
	return (LshOperand){number, item, lsh_read_value_from(&matches->block_reader, records, item)};
}

static LshOperand
read_high(LshMatches *matches, uint32 number)
{
	LshItemReader *reader = &matches->high_reader;
	LshStoreReader *in_block = &matches->block_reader.records;
	const LshItem *item = lsh_read_item(number >> matches->candidates->block_bits == matches->block
											? &matches->block_reader
											: reader,
										number);

	if (lsh_store_reader_holds(in_block, item->offset, item->bytes))
		return (LshOperand){number, item, lsh_read_value_from(reader, in_block, item)};
	return (LshOperand){number, item, lsh_read_value(reader, item)};
}

/* The pairs of rows that a test of two items stands for. */
static int64
row_pairs(const LshTask *task, const LshMatch *match)
{
	int64 a_rows = match->a.item->rows;

	if (task->options.goal != LSH_GOAL_PAIRS)
		return 1;
	return match->a.number == match->b.number ? a_rows * (a_rows - 1) / 2
											  : a_rows * match->b.item->rows;
}

/* `counted` is 1 if the buckets counted the pair as a pruned candidate, which is now made good. */
static bool
passes_test(LshMatches *matches, LshMatch *match, int counted)
{
	LshOperand a = match->a;
	LshOperand b = match->b;
	LshTask *task = matches->task;
	int64 pairs = row_pairs(task, match);

	if (matches->suffix_filter &&
		!lsh_suffix_filter(a.value, b.value,
						   lsh_task_difference(task, (LshSizes){a.item->size, b.item->size})))
		return false;
	lsh_task_count(
		task, (LshStats){.candidates = pairs - counted, .pruned = -counted, .verified = pairs});
	if (matches->estimator != NULL)
		return lsh_estimator_keeps(matches->estimator, a, b, &match->similarity);
	if (a.item->size == 0 || b.item->size == 0)
		match->similarity = 0;
	else
		match->similarity = matches->kind->similarity(a.value, b.value, task->options.measure,
													  task->options.threshold);
	return match->similarity >= task->options.threshold;
}

/* Buckets tell groups apart only by a hash, so that is checked here. */
bool
lsh_matches_test(LshMatches *matches, LshOperand x, LshOperand y, LshMatch *match)
{
	*match = x.item->side == LSH_LEFT ? (LshMatch){x, y} : (LshMatch){y, x};
	return x.item->group == y.item->group && passes_test(matches, match, x.number != y.number);
}

const LshMatch *
lsh_matches_next(LshMatches *matches)
{
	LshTask *task = matches->task;
	LshMatch *match = &matches->last;
	LshCandidate candidate;

	for (;;)
	{
		LshOperand low;
		LshOperand high;

		if (matches->reverse_due)
		{
			matches->reverse_due = false;
			*match = (LshMatch){match->b, match->a, .is_reverse = true};
			if (passes_test(matches, match, 0))
				return match;
		}
		if (!lsh_candidates_next(matches->candidates, &candidate))
			return NULL;
		lsh_progress_tick(&task->progress, "candidates tested", matches->candidates->taken,
						  Max(matches->candidates->count, matches->candidates->taken));
		if (lsh_task_is_settled(task, candidate.low, candidate.high))
			continue;
		low = read_low(matches, candidate.low);
		high = read_high(matches, candidate.high);
		matches->reverse_due = task->options.measure == LSH_MEASURE_CONTAINMENT &&
							   !task->options.two_sided && low.item->group == high.item->group;
		if (lsh_matches_test(matches, low, high, match))
			return match;
	}
}

void
lsh_matches_release(LshMatches *matches)
{
	lsh_item_reader_close(&matches->block_reader);
	lsh_store_reader_close(&matches->stray_reader);
	lsh_item_reader_close(&matches->high_reader);
}

void
lsh_matches_free(LshMatches *matches)
{
	lsh_matches_release(matches);
	pfree(matches);
}
