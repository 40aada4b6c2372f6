/*
 * The low items of a run of candidates are one block, which is read whole. Their high items ascend,
 * so each is read at most once a block: the paper's I/O-aware order.
 */
#include "postgres.h"

#include "join/engine/matches.h"
#include "join/engine/prefix.h"

/* The rows of an item, one at a time. */
typedef struct Cursor
{
	LshOperand operand;
	LshStoreReader copies;
	int64 row;
	uint64 next_copy; /* the offset of the row after it */
	const LshMember *member;
} Cursor;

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

	/* The match whose pairs are being returned. */
	Cursor a;
	Cursor b;
	bool active;
	bool reverse_due; /* containment within one side: b in a is yet to be tested */
	bool flipped;     /* the second round of an item's own rows, with the later one first */
	double similarity;
};

LshMatches *
lsh_matches_create(const LshItems *items, LshCandidates *candidates, LshEstimator *estimator,
				   bool suffix_filter)
{
	LshMatches *matches = palloc0(sizeof(LshMatches));
	Size widest = lsh_io_bytes(lsh_quota(items->task, LSH_QUOTA_MEMBERS));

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
	matches->a.copies = lsh_store_reader_open(items->copies, widest);
	matches->b.copies = lsh_store_reader_open(items->copies, widest);
	return matches;
}

/* A few candidates are read faster one by one. */
static bool
blocks_pay(const LshMatches *matches)
{
	double bytes = (double) matches->items->records->bytes;

	return (double) matches->candidates->count * (LSH_NEAR_BYTES + bytes / matches->items->count) >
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
	return (LshOperand){number, item, lsh_store_read(records, item->offset, item->bytes)};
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
		return (LshOperand){number, item, lsh_store_read(in_block, item->offset, item->bytes)};
	return (LshOperand){number, item, lsh_read_value(reader, item)};
}

static inline void
rewind_cursor(Cursor *cursor)
{
	cursor->row = 0;
	cursor->next_copy = cursor->operand.item->copies;
	cursor->member = lsh_first_member(cursor->operand.value);
}

static inline bool
advance_cursor(Cursor *cursor)
{
	Size length;

	if (++cursor->row >= cursor->operand.item->rows)
		return false;

	/* One read, which lasts while the rows are gone through again and again. */
	if (cursor->row == 1)
		lsh_store_read(&cursor->copies, cursor->next_copy,
					   Min(cursor->operand.item->copies_bytes, cursor->copies.widest));
	length =
		lsh_member_length(lsh_store_read(&cursor->copies, cursor->next_copy, sizeof(LshMember)));
	cursor->member = lsh_store_read(&cursor->copies, cursor->next_copy, length);
	cursor->next_copy += length;
	return true;
}

static inline bool
is_self_match(const LshMatches *matches)
{
	return matches->a.operand.number == matches->b.operand.number;
}

/* Puts b at the first row that pairs with a's: within an item, the one after it. */
static bool
restart_b(LshMatches *matches)
{
	if (!is_self_match(matches))
	{
		rewind_cursor(&matches->b);
		return true;
	}
	matches->b.row = matches->a.row;
	matches->b.next_copy = matches->a.next_copy;
	return advance_cursor(&matches->b);
}

/* When collapsing, only first rows pair, except that an item's first row pairs with its copies. */
static bool
advance_rows(LshMatches *matches)
{
	if (matches->task->options.collapse)
		return is_self_match(matches) && advance_cursor(&matches->b);
	return advance_cursor(&matches->b) || (advance_cursor(&matches->a) && restart_b(matches));
}

static int64
row_pairs(const LshMatches *matches)
{
	int64 a_rows = matches->a.operand.item->rows;

	if (matches->task->options.collapse)
		return is_self_match(matches) ? a_rows - 1 : 1;
	return is_self_match(matches) ? a_rows * (a_rows - 1) / 2
								  : a_rows * matches->b.operand.item->rows;
}

static bool
passes_test(LshMatches *matches, LshOperand a, LshOperand b)
{
	const LshJoinOptions *options = &matches->task->options;

	if (matches->estimator != NULL)
		return lsh_estimator_keeps(matches->estimator, a, b, &matches->similarity);
	if (a.item->size == 0 || b.item->size == 0)
		matches->similarity = 0;
	else
		matches->similarity =
			matches->kind->similarity(a.value, b.value, options->measure, options->threshold);
	return matches->similarity >= options->threshold;
}

/*
 * Tests a against b, and starts on their rows. `counted` is 1 if the buckets counted them as a
 * pruned candidate, which is now made good.
 */
static bool
start_match(LshMatches *matches, int counted)
{
	LshOperand a = matches->a.operand;
	LshOperand b = matches->b.operand;
	LshTask *task = matches->task;
	int64 pairs = row_pairs(matches);

	if (matches->suffix_filter &&
		!lsh_suffix_filter(a.value, b.value,
						   lsh_task_difference(task, (LshSizes){a.item->size, b.item->size})))
		return false;
	task->report.tests++;
	lsh_task_count(
		task, (LshStats){.candidates = pairs - counted, .pruned = -counted, .verified = pairs});
	if (!passes_test(matches, a, b))
		return false;
	rewind_cursor(&matches->a);
	return restart_b(matches);
}

/* Buckets tell groups apart only by a hash, so that is checked here. */
static bool
next_match(LshMatches *matches)
{
	const LshJoinOptions *options = &matches->task->options;
	LshCandidate candidate;

	for (;;)
	{
		LshOperand low;
		LshOperand high;

		if (matches->reverse_due)
		{
			low = matches->a.operand;
			matches->a.operand = matches->b.operand;
			matches->b.operand = low;
			matches->reverse_due = false;
			matches->flipped = is_self_match(matches);
			if (start_match(matches, 0))
				return true;
		}
		if (!lsh_candidates_next(matches->candidates, &candidate))
			return false;
		lsh_progress_tick(&matches->task->progress, "candidates tested", matches->candidates->taken,
						  matches->candidates->count);
		low = read_low(matches, candidate.low);
		high = read_high(matches, candidate.high);
		if (low.item->group != high.item->group)
			continue;
		matches->a.operand = low.item->side == LSH_LEFT ? low : high;
		matches->b.operand = low.item->side == LSH_LEFT ? high : low;
		matches->reverse_due = options->measure == LSH_MEASURE_CONTAINMENT && !options->two_sided &&
							   !(options->collapse && is_self_match(matches));
		matches->flipped = false;
		if (start_match(matches, !is_self_match(matches)))
			return true;
	}
}

bool
lsh_matches_next(LshMatches *matches, LshPair *pair)
{
	const LshMember *a;
	const LshMember *b;

	lsh_progress_tick(&matches->task->progress, "pairs returned",
					  matches->task->report.counters.returned, 0);
	matches->active = (matches->active && advance_rows(matches)) || next_match(matches);
	if (!matches->active)
		return false;
	a = (matches->flipped ? &matches->b : &matches->a)->member;
	b = (matches->flipped ? &matches->a : &matches->b)->member;
	*pair = (LshPair){(const char *) (a + 1), (const char *) (b + 1), a->bytes, b->bytes,
					  matches->similarity,    is_self_match(matches)};
	lsh_task_count(matches->task, (LshStats){.returned = 1});
	return true;
}

void
lsh_matches_skip(LshMatches *matches)
{
	matches->b.row = matches->b.operand.item->rows;
}
