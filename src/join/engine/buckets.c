/*
 * Entries come out of the sort by bucket and then by size. Each is compared with a window of the
 * earlier ones, and then joins it. From the first that finds its window full, they go to an
 * overflow. Each further pass reads that from the first entry that no window has held, so that a
 * bucket of any size takes bounded memory.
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
	bool is_scan;
	uint32 stripes;

	const LshEntry *waiting; /* the first of the next bucket, while an overflow is read */
	uint64 bucket;
	Yield yield;
	LshWindow windows[2];

	LshStore *overflow;  /* or NULL */
	uint64 side_ends[2]; /* the offset in it after the last entry of each side */
	bool is_full;        /* the windows take no more in this pass */
	uint64 next_pass;    /* then, the offset at which the next one starts */
	bool is_rereading;
	LshStoreReader reader;
	uint64 offset; /* of the next entry to read again */
};

LshBuckets *
lsh_buckets_create(const LshEntryFormat *format, LshCandidates *candidates, LshCrowds *crowds,
				   LshBucketing bucketing)
{
	LshBuckets *buckets = palloc0(sizeof(LshBuckets));
	LshTask *task = format->task;
	int sides = task->options.two_sided ? 2 : 1;

	buckets->format = format;
	buckets->task = task;
	buckets->candidates = candidates;
	buckets->crowds = crowds;
	buckets->is_scan = bucketing != LSH_BUCKETS_MANY;
	buckets->stripes = bucketing == LSH_BUCKETS_STRIPED ? task->team->size : 1;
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
	LshHits hits;
	int found = 0;
	int count;

	lsh_window_pass_small(window, entry);
	count = window->count - window->first;
	lsh_task_count(buckets->task, (LshStats){.candidates = count, .pruned = count});
	for (int from = window->first; from < window->count;)
	{
		from = lsh_window_scan(window, entry, from, window->count, &hits);
		for (int i = 0; i < hits.count; i++)
			found += compare(buckets, entry, window, hits.first + hits.places[i]);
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

/* Turns to the entries of the overflow that no window has held. */
static void
start_pass(LshBuckets *buckets)
{
	if (!buckets->is_rereading)
	{
		lsh_store_seal(buckets->overflow);
		buckets->reader =
			lsh_store_reader_open(buckets->overflow, lsh_io_bytes(buckets->overflow->memory * 8));
	}
	buckets->is_rereading = true;
	buckets->is_full = false;
	buckets->offset = buckets->next_pass;
}

static const LshEntry *
reread_entry(LshBuckets *buckets)
{
	Size bytes = buckets->format->bytes;

	buckets->offset += bytes;
	return lsh_store_read(&buckets->reader, buckets->offset - bytes, bytes);
}

static void
drop_overflow(LshBuckets *buckets)
{
	if (buckets->is_rereading)
		lsh_store_reader_close(&buckets->reader);
	if (buckets->overflow != NULL)
		lsh_store_free(buckets->overflow);
	buckets->overflow = NULL;
	buckets->is_rereading = buckets->is_full = false;
	buckets->next_pass = buckets->side_ends[LSH_LEFT] = buckets->side_ends[LSH_RIGHT] = 0;
}

/* Begins a crowd with the entries that have yet to meet some of the bucket's. */
static void
start_crowd(LshBuckets *buckets)
{
	LshEntry *entry = palloc(buckets->format->bytes);
	bool is_first_pass = !buckets->is_rereading;

	for (int side = 0; side < 2; side++)
		for (int at = buckets->windows[side].first; at < buckets->windows[side].count; at++)
		{
			lsh_window_get(&buckets->windows[side], at, entry);
			entry->key |= side == LSH_RIGHT ? LSH_ENTRY_RIGHT : 0;
			lsh_crowds_add(buckets->crowds, entry);
		}
	pfree(entry);
	if (!buckets->is_full)
		return;
	start_pass(buckets);
	if (!is_first_pass)
		return;
	while (buckets->offset < buckets->overflow->bytes)
	{
		CHECK_FOR_INTERRUPTS();
		lsh_crowds_add(buckets->crowds, reread_entry(buckets));
	}
	drop_overflow(buckets);
}

/* Whether later entries of this bucket are to meet this one. */
static inline bool
needs_holding(const LshBuckets *buckets, const LshEntry *entry)
{
	const LshTask *task = buckets->task;

	return !(entry->key & LSH_ENTRY_VISITOR) &&
		   (buckets->stripes == 1 ||
			entry->item % buckets->stripes == (uint32) task->team->member) &&
		   (!buckets->is_rereading ||
			buckets->offset <
				buckets->side_ends[task->options.two_sided && lsh_entry_side(entry) == LSH_LEFT]);
}

static void
begin_overflow(LshBuckets *buckets)
{
	LshTask *task = buckets->task;

	buckets->is_full = true;
	if (buckets->is_rereading)
	{
		buckets->next_pass = buckets->offset - buckets->format->bytes;
		return;
	}
	buckets->overflow =
		lsh_store_create(lsh_quota(task, LSH_QUOTA_WINDOW) / 8, &task->report.spilled_bytes);

	/* A scan may have no other bucket, and the whole team can search a crowd. So can a sweep. */
	buckets->yield.is_crowd |=
		buckets->crowds != NULL && (buckets->is_scan || task->options.spans == LSH_SPANS_CLOSED);
}

static void
take(LshBuckets *buckets, const LshEntry *entry)
{
	Size bytes = buckets->format->bytes;
	LshSide side = lsh_entry_side(entry);
	LshWindow *own = &buckets->windows[side];
	LshWindow *other = buckets->task->options.two_sided ? &buckets->windows[!side] : own;

	buckets->yield.entries += !buckets->is_rereading;
	if (other->first < other->count)
		meet_window(buckets, entry, other);

	if (!buckets->is_full && needs_holding(buckets, entry))
	{
		if (own->count < own->capacity)
			lsh_window_add(own, entry);
		else
			begin_overflow(buckets);
	}
	if (buckets->is_full && !buckets->is_rereading)
	{
		memcpy(lsh_store_append(buckets->overflow, bytes), entry, bytes);
		buckets->side_ends[side] = buckets->overflow->bytes;
	}
	if (buckets->yield.is_crowd)
		start_crowd(buckets);
}

/* Whether the rest of a pass would meet nothing, since all that the windows hold is too small. */
static inline bool
is_spent(const LshBuckets *buckets)
{
	const LshWindow *windows = buckets->windows;

	return buckets->is_full && windows[0].first == windows[0].count &&
		   windows[1].first == windows[1].count;
}

/* The next entry for the windows, which are cleared between passes. NULL after the last. */
static const LshEntry *
next_entry(LshBuckets *buckets, LshSorter *entries)
{
	uint64 bucket_mask = buckets->format->bucket_mask;

	if (!buckets->is_rereading)
	{
		buckets->waiting = lsh_sorter_next(entries);
		if (buckets->waiting != NULL && (buckets->waiting->key & bucket_mask) == buckets->bucket)
			return buckets->waiting;
	}
	else if (buckets->offset < buckets->overflow->bytes && !is_spent(buckets))
		return reread_entry(buckets);

	clear_windows(buckets);
	if (buckets->is_full)
	{
		start_pass(buckets);
		return reread_entry(buckets);
	}
	if (buckets->overflow != NULL)
		drop_overflow(buckets);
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
	drop_overflow(buckets);
	for (int side = 0; side < 2; side++)
		lsh_window_close(&buckets->windows[side]);
	pfree(buckets);
}
