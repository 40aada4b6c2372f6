/*
 * Entries come out of the sort by bucket and then by size. Each is compared with a window of the
 * earlier ones, and then joins it. Those that find the window full go to an overflow, which is read
 * again as a bucket of its own, so that a bucket of any size takes bounded memory.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/engine/buckets.h"
#include "sketch/packed.h"

#define RIGHT_FLAG 1
#define VISITOR_FLAG 2
#define SIZE_SHIFT 2

/* The heads of a full window stay in a core's own cache. */
#define WINDOW_MAX 8192

/* Heads scanned under one limit. */
#define CHUNK 512

/* Fewer are compared one by one. */
#define SCAN_MIN 3

/* Entries of one side, in columns. Those before `first` are too small to match any more. */
typedef struct Window
{
	int first;
	int count;
	char *memory;
	uint32 *sizes;
	uint32 *items;
	float *rests;
	uint8 *heads;
	uint8 *tails;
} Window;

struct LshBuckets
{
	LshTask *task;
	LshFilter *filter;
	LshRestRule rule;
	LshCandidates *candidates;
	Size entry_bytes;
	uint64 size_mask; /* 0 if sizes do not matter */
	uint64 bucket_mask;

	LshSorter *entries;
	const LshEntry *waiting; /* the first of the next bucket, while an overflow is read */

	uint64 bucket;
	Window windows[2];
	int capacity;

	LshStore *overflow; /* being written, or NULL */
	LshStore *reread;   /* being read, or NULL */
	LshStoreReader reader;
	uint64 reread_offset;
};

Size
lsh_entry_bytes(const LshFilter *filter)
{
	return offsetof(LshEntry, code) + filter->bytes;
}

LshBuckets *
lsh_buckets_create(const LshItems *items, LshFilter *filter, LshRestRule rule,
				   LshCandidates *candidates)
{
	LshBuckets *buckets = palloc0(sizeof(LshBuckets));
	LshTask *task = items->task;
	int sides = task->options.two_sided ? 2 : 1;
	Size capacity = lsh_quota(task, LSH_QUOTA_WINDOW) * 3 / 4 / sides / lsh_entry_bytes(filter);

	buckets->task = task;
	buckets->filter = filter;
	buckets->rule = rule;
	buckets->candidates = candidates;
	buckets->entry_bytes = lsh_entry_bytes(filter);
	if (lsh_task_sized(task))
		buckets->size_mask = pg_nextpower2_64((uint64) items->greatest_size + 1) - 1;
	buckets->bucket_mask = ~(((buckets->size_mask + 1) << SIZE_SHIFT) - 1);
	buckets->entries = lsh_sorter_create(buckets->entry_bytes, lsh_quota(task, LSH_QUOTA_ENTRIES),
										 &task->report.spilled_bytes);

	capacity = Max(Min(Min(capacity, WINDOW_MAX), items->count), 1);
	buckets->capacity = (int) capacity;
	for (int side = 0; side < sides; side++)
	{
		Window *window = &buckets->windows[side];

		window->memory =
			palloc(capacity * (LSH_STEP_BYTES + filter->tail_bytes + 3 * sizeof(uint32)) +
				   PG_CACHE_LINE_SIZE);
		window->heads = (uint8 *) CACHELINEALIGN(window->memory);
		window->tails = window->heads + capacity * LSH_STEP_BYTES;
		window->sizes = (uint32 *) (window->tails + capacity * filter->tail_bytes);
		window->items = window->sizes + capacity;
		window->rests = (float *) (window->items + capacity);
	}
	return buckets;
}

void
lsh_buckets_describe(const LshBuckets *buckets, uint32 number, const LshItem *item,
					 const LshValue *value, LshEntry *entry)
{
	entry->key = (item->size & buckets->size_mask) << SIZE_SHIFT |
				 (item->side == LSH_RIGHT ? RIGHT_FLAG : 0);
	entry->item = number;
	entry->rest = 0;
	lsh_filter_encode(buckets->filter, value, entry->code);
}

void
lsh_buckets_add(LshBuckets *buckets, uint64 hash, const LshEntry *entry, bool is_visitor)
{
	uint64 key = (hash & buckets->bucket_mask) | entry->key | (is_visitor ? VISITOR_FLAG : 0);
	LshEntry *added = memcpy(lsh_sorter_add(buckets->entries, key), entry, buckets->entry_bytes);

	added->key = key;
}

static inline LshSide
entry_side(const LshEntry *entry)
{
	return entry->key & RIGHT_FLAG ? LSH_RIGHT : LSH_LEFT;
}

static inline uint32
entry_size(const LshBuckets *buckets, const LshEntry *entry)
{
	return (entry->key >> SIZE_SHIFT) & buckets->size_mask;
}

static inline LshSizes
pair_sizes(const LshBuckets *buckets, const LshEntry *entry, const Window *window, int at)
{
	return lsh_task_sizes(buckets->task, window->sizes[at], entry_size(buckets, entry),
						  entry_side(entry));
}

/* A value meets itself only where two of its tokens fall into one bucket by chance. */
static inline void
compare(LshBuckets *buckets, const LshEntry *entry, const Window *window, int at)
{
	LshSizes sizes = pair_sizes(buckets, entry, window, at);

	if (lsh_rests_allow(buckets->task, buckets->rule, sizes, entry->rest, window->rests[at]) &&
		lsh_filter_keeps(buckets->filter, sizes, entry->code,
						 window->heads + (Size) at * LSH_STEP_BYTES,
						 window->tails + (Size) at * buckets->filter->tail_bytes) &&
		entry->item != window->items[at])
		lsh_candidates_add(buckets->candidates, entry->item, window->items[at]);
}

static void
scan_chunk(LshBuckets *buckets, const LshEntry *entry, const Window *window, int from, int count)
{
	uint16 hits[CHUNK + LSH_SCAN_SLACK];
	int limit = lsh_filter_head_limit(buckets->filter, pair_sizes(buckets, entry, window, from),
									  pair_sizes(buckets, entry, window, from + count - 1));
	int found = lsh_scan_rows(entry->code, window->heads + (Size) from * LSH_STEP_BYTES,
							  LSH_STEP_BYTES, count, buckets->filter->field_bits, limit, hits);

	for (int i = 0; i < found; i++)
		compare(buckets, entry, window, from + hits[i]);
}

static void
meet_window(LshBuckets *buckets, const LshEntry *entry, Window *window)
{
	int count;

	if (buckets->size_mask != 0)
		while (window->first < window->count &&
			   lsh_task_native(buckets->task, pair_sizes(buckets, entry, window, window->first)) >
				   1)
			window->first++;
	count = window->count - window->first;
	lsh_task_count(buckets->task, (LshStats){.candidates = count, .pruned = count});

	if (count < SCAN_MIN || buckets->filter->kind == LSH_FILTER_NONE)
		for (int at = window->first; at < window->count; at++)
			compare(buckets, entry, window, at);
	else
		for (int from = window->first; from < window->count; from += CHUNK)
			scan_chunk(buckets, entry, window, from, Min(window->count - from, CHUNK));
}

static void
hold(LshBuckets *buckets, const LshEntry *entry, Window *window)
{
	Size tail_bytes = buckets->filter->tail_bytes;
	Size at = window->count++;

	window->sizes[at] = entry_size(buckets, entry);
	window->items[at] = entry->item;
	window->rests[at] = entry->rest;
	if (buckets->filter->bytes > 0)
		memcpy(window->heads + at * LSH_STEP_BYTES, entry->code, LSH_STEP_BYTES);
	if (tail_bytes > 0)
		memcpy(window->tails + at * tail_bytes, entry->code + LSH_STEP_BYTES, tail_bytes);
}

/*
 * An entry that the window holds is met by every later one in this pass. So the overflow gets
 * all from the first that does not fit, and its own pass must not hold any that this pass did.
 */
static void
take(LshBuckets *buckets, const LshEntry *entry)
{
	LshTask *task = buckets->task;
	LshSide side = entry_side(entry);
	Window *own = &buckets->windows[side];
	Window *other = task->options.two_sided ? &buckets->windows[!side] : own;
	bool held = !(entry->key & VISITOR_FLAG);

	if (other->first < other->count)
		meet_window(buckets, entry, other);

	if (held && own->count < buckets->capacity)
	{
		hold(buckets, entry, own);
		held = false;
	}
	if (held && buckets->overflow == NULL)
		buckets->overflow =
			lsh_store_create(lsh_quota(task, LSH_QUOTA_WINDOW) / 8, &task->report.spilled_bytes);
	if (buckets->overflow != NULL)
	{
		LshEntry *copy = lsh_store_append(buckets->overflow, buckets->entry_bytes);

		memcpy(copy, entry, buckets->entry_bytes);
		if (!held)
			copy->key |= VISITOR_FLAG;
	}
}

static inline void
clear_windows(LshBuckets *buckets)
{
	for (int side = 0; side < 2; side++)
		buckets->windows[side].first = buckets->windows[side].count = 0;
}

static void
end_reread(LshBuckets *buckets)
{
	if (buckets->reread == NULL)
		return;
	lsh_store_reader_close(&buckets->reader);
	lsh_store_free(buckets->reread);
	buckets->reread = NULL;
}

static const LshEntry *
reread_entry(LshBuckets *buckets)
{
	buckets->reread_offset += buckets->entry_bytes;
	return lsh_store_read(&buckets->reader, buckets->reread_offset - buckets->entry_bytes,
						  buckets->entry_bytes);
}

/* The next entry for the windows, which are cleared between passes. NULL after the last. */
static const LshEntry *
next_entry(LshBuckets *buckets)
{
	if (buckets->reread == NULL)
	{
		buckets->waiting = lsh_sorter_next(buckets->entries);
		if (buckets->waiting != NULL &&
			(buckets->waiting->key & buckets->bucket_mask) == buckets->bucket)
			return buckets->waiting;
	}
	else if (buckets->reread_offset < buckets->reread->bytes)
		return reread_entry(buckets);

	clear_windows(buckets);
	end_reread(buckets);
	if (buckets->overflow != NULL)
	{
		lsh_store_seal(buckets->overflow);
		buckets->reread = buckets->overflow;
		buckets->overflow = NULL;
		buckets->reader =
			lsh_store_reader_open(buckets->reread, lsh_io_bytes(buckets->reread->memory));
		buckets->reread_offset = 0;
		return reread_entry(buckets);
	}
	if (buckets->waiting != NULL)
		buckets->bucket = buckets->waiting->key & buckets->bucket_mask;
	return buckets->waiting;
}

bool
lsh_buckets_drain(LshBuckets *buckets, int64 enough)
{
	LshTask *task = buckets->task;
	const LshEntry *entry;

	while (buckets->candidates->count < enough)
	{
		entry = next_entry(buckets);
		if (entry == NULL)
		{
			lsh_sorter_reset(buckets->entries);
			return true;
		}
		lsh_progress_tick(&task->progress, "expected candidates found",
						  task->report.counters.candidates, task->expected_candidates);
		take(buckets, entry);
	}
	return false;
}

void
lsh_buckets_free(LshBuckets *buckets)
{
	end_reread(buckets);
	if (buckets->overflow != NULL)
		lsh_store_free(buckets->overflow);
	lsh_sorter_free(buckets->entries);
	for (int side = 0; side < 2; side++)
		if (buckets->windows[side].memory != NULL)
			pfree(buckets->windows[side].memory);
}
