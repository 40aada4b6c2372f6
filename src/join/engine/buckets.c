/*
 * Entries come out of the sort by bucket and then by size. Each is compared with a window of the
 * earlier ones, and then joins it. Those that find the window full go to an overflow, which is read
 * again as a bucket of its own, so that a bucket of any size takes bounded memory.
 */
#include "postgres.h"

#include "join/engine/buckets.h"

/* A bucket is a crowd once it has given this many candidates for each of its entries. */
#define CROWD_PER_ENTRY 32

/* It is known as one sooner if it has given so many, in all and for one entry, at this density. */
#define DENSE_CANDIDATES 300
#define DENSE_AT_ONCE 20
#define DENSE_COMPARISONS_EACH 8

/* What the current bucket has given so far. */
typedef struct Yield
{
	int64 entries;
	int64 comparisons;
	int64 candidates;
	bool is_crowd;
} Yield;

struct LshBuckets
{
	const LshEntryFormat *format;
	LshTask *task;
	LshCandidates *candidates;
	LshCrowds *crowds;
	uint32 stripes;

	const LshEntry *waiting; /* the first of the next bucket, while an overflow is read */
	uint64 bucket;
	Yield yield;
	LshWindow windows[2];

	LshStore *overflow; /* being written, or NULL */
	LshStore *reread;   /* being read, or NULL */
	LshStoreReader reader;
	uint64 reread_offset;
};

LshBuckets *
lsh_buckets_create(const LshEntryFormat *format, LshCandidates *candidates, LshCrowds *crowds,
				   bool striped)
{
	LshBuckets *buckets = palloc0(sizeof(LshBuckets));
	LshTask *task = format->task;
	int sides = task->options.two_sided ? 2 : 1;

	buckets->format = format;
	buckets->task = task;
	buckets->candidates = candidates;
	buckets->crowds = crowds;
	buckets->stripes = striped ? task->team->size : 1;
	for (int side = 0; side < sides; side++)
		buckets->windows[side] =
			lsh_window_open(format, lsh_quota(task, LSH_QUOTA_WINDOW) * 3 / 4 / sides);
	return buckets;
}

static inline int
compare(LshBuckets *buckets, const LshEntry *entry, const LshWindow *window, int at)
{
	if (!lsh_window_keeps(window, entry, at))
		return 0;
	lsh_candidates_add(buckets->candidates, entry->item, window->items[at]);
	return 1;
}

static void
meet_window(LshBuckets *buckets, const LshEntry *entry, LshWindow *window)
{
	Yield *yield = &buckets->yield;
	uint16 hits[LSH_WINDOW_CHUNK + LSH_SCAN_SLACK];
	int found = 0;
	int count;

	while (window->first < window->count && !lsh_window_sizes_allow(window, entry, window->first))
		window->first++;
	count = window->count - window->first;
	lsh_task_count(buckets->task, (LshStats){.candidates = count, .pruned = count});
	for (int from = window->first; from < window->count; from += LSH_WINDOW_CHUNK)
	{
		int hit_count =
			lsh_window_scan(window, entry, from, Min(window->count - from, LSH_WINDOW_CHUNK), hits);

		for (int i = 0; i < hit_count; i++)
			found += compare(buckets, entry, window, from + hits[i]);
	}

	if (buckets->crowds == NULL)
		return;
	yield->comparisons += count;
	yield->candidates += found;
	yield->is_crowd = yield->candidates > CROWD_PER_ENTRY * yield->entries ||
					  (yield->candidates > DENSE_CANDIDATES && found >= DENSE_AT_ONCE &&
					   yield->candidates * DENSE_COMPARISONS_EACH > yield->comparisons);
}

static inline void
clear_windows(LshBuckets *buckets)
{
	for (int side = 0; side < 2; side++)
		buckets->windows[side].first = buckets->windows[side].count = 0;
}

/* Ends the overflow, and returns a reader for it. */
static LshStoreReader
read_overflow(LshBuckets *buckets)
{
	LshStore *overflow = buckets->overflow;

	buckets->overflow = NULL;
	lsh_store_seal(overflow);
	return lsh_store_reader_open(overflow, lsh_io_bytes(overflow->memory));
}

/* Begins a crowd with the entries that have yet to meet some of the bucket's. */
static void
start_crowd(LshBuckets *buckets)
{
	Size bytes = buckets->format->bytes;
	LshEntry *entry = palloc(bytes);
	LshStore *overflow = buckets->overflow;
	LshStoreReader reader;

	for (int side = 0; side < 2; side++)
		for (int at = buckets->windows[side].first; at < buckets->windows[side].count; at++)
		{
			lsh_window_get(&buckets->windows[side], at, entry);
			entry->key |= side == LSH_RIGHT ? LSH_ENTRY_RIGHT : 0;
			lsh_crowds_add(buckets->crowds, entry);
		}
	pfree(entry);
	if (overflow == NULL)
		return;
	reader = read_overflow(buckets);
	for (uint64 offset = 0; offset < overflow->bytes; offset += bytes)
	{
		CHECK_FOR_INTERRUPTS();
		lsh_crowds_add(buckets->crowds, lsh_store_read(&reader, offset, bytes));
	}
	lsh_store_reader_close(&reader);
	lsh_store_free(overflow);
}

/*
 * An entry that the window holds is met by every later one in this pass. So the overflow gets all
 * from the first that does not fit, and its own pass must not hold any that this pass did.
 */
static void
take(LshBuckets *buckets, const LshEntry *entry)
{
	LshTask *task = buckets->task;
	LshSide side = lsh_entry_side(entry);
	LshWindow *own = &buckets->windows[side];
	LshWindow *other = task->options.two_sided ? &buckets->windows[!side] : own;
	bool held =
		!(entry->key & LSH_ENTRY_VISITOR) &&
		(buckets->stripes == 1 || entry->item % buckets->stripes == (uint32) task->team->member);

	buckets->yield.entries += buckets->reread == NULL;
	if (other->first < other->count)
		meet_window(buckets, entry, other);

	if (held && own->count < own->capacity)
	{
		lsh_window_add(own, entry);
		held = false;
	}
	if (held && buckets->overflow == NULL)
		buckets->overflow =
			lsh_store_create(lsh_quota(task, LSH_QUOTA_WINDOW) / 8, &task->report.spilled_bytes);
	if (buckets->overflow != NULL)
	{
		LshEntry *copy = lsh_store_append(buckets->overflow, buckets->format->bytes);

		memcpy(copy, entry, buckets->format->bytes);
		if (!held)
			copy->key |= LSH_ENTRY_VISITOR;
	}
	if (buckets->yield.is_crowd)
		start_crowd(buckets);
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
	Size bytes = buckets->format->bytes;

	buckets->reread_offset += bytes;
	return lsh_store_read(&buckets->reader, buckets->reread_offset - bytes, bytes);
}

/* The next entry for the windows, which are cleared between passes. NULL after the last. */
static const LshEntry *
next_entry(LshBuckets *buckets, LshSorter *entries)
{
	uint64 bucket_mask = buckets->format->bucket_mask;

	if (buckets->reread == NULL)
	{
		buckets->waiting = lsh_sorter_next(entries);
		if (buckets->waiting != NULL && (buckets->waiting->key & bucket_mask) == buckets->bucket)
			return buckets->waiting;
	}
	else if (buckets->reread_offset < buckets->reread->bytes)
		return reread_entry(buckets);

	clear_windows(buckets);
	end_reread(buckets);
	if (buckets->overflow != NULL)
	{
		buckets->reread = buckets->overflow;
		buckets->reader = read_overflow(buckets);
		buckets->reread_offset = 0;
		return reread_entry(buckets);
	}
	if (buckets->yield.is_crowd)
		lsh_crowds_end_one(buckets->crowds);
	buckets->yield = (Yield){0};
	if (buckets->waiting != NULL)
		buckets->bucket = buckets->waiting->key & bucket_mask;
	return buckets->waiting;
}

bool
lsh_buckets_drain(LshBuckets *buckets, LshSorter *entries, int64 enough)
{
	LshTask *task = buckets->task;
	const LshEntry *entry;

	while (buckets->candidates->count < enough)
	{
		entry = next_entry(buckets, entries);
		if (entry == NULL)
		{
			lsh_sorter_reset(entries);
			return true;
		}
		lsh_progress_tick(&task->progress, "expected candidates found",
						  task->report.counters.candidates * task->team->size,
						  task->expected_candidates);
		if (buckets->yield.is_crowd)
			lsh_crowds_add(buckets->crowds, entry);
		else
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
	for (int side = 0; side < 2; side++)
		lsh_window_close(&buckets->windows[side]);
	pfree(buckets);
}
