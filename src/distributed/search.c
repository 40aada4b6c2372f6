/*
 * Finding the candidates of one bucket. An entry is either held or a visitor, and two visitors need
 * not meet. That is also how several parts share a large bucket: each gets all of its entries, and
 * holds only one stripe of them.
 */
#include "postgres.h"

#include "distributed/bucket.h"
#include "sketch/hash/mix.h"

/* A stripe is worth sending if it has this many comparisons to make for each of its entries. */
#define STRIPE_COMPARISONS 1024

/* The search for components gives near copies this many comparisons an entry to find each other. */
#define PATIENCE 256

/* Fewer heads than this are not worth a scan. */
#define SCAN_MIN 3

/* Of an entry, in the search for components. */
typedef enum State
{
	UNREACHED,
	QUEUED,
	DONE
} State;

/* Gets the places of two entries that pass the scan. */
typedef void (*Found)(LshBucket *bucket, uint32 place, uint32 other, void *argument);

typedef struct Component
{
	uint32 first_row;
	uint32 queued;
	uint32 stale[2]; /* the entries in each roster that have been reached */
} Component;

static inline bool
is_visitor(const LshEntry *entry)
{
	return (entry->key & LSH_ENTRY_VISITOR) != 0;
}

static inline uint32
size_of(const LshEntry *entry)
{
	return Max((uint32) (entry->key >> LSH_ENTRY_SIZE_SHIFT), 1);
}

static inline LshSizes
sizes_of(const LshBucket *bucket, uint32 place, uint32 other)
{
	const LshEntry *later = lsh_bucket_entry(bucket, Max(place, other));

	if (!lsh_task_sized(&bucket->agreement->task))
		return (LshSizes){0, 0};
	return lsh_task_sizes(&bucket->agreement->task,
						  size_of(lsh_bucket_entry(bucket, Min(place, other))), size_of(later),
						  lsh_entry_side(later));
}

static inline bool
sizes_allow(const LshBucket *bucket, uint32 place, uint32 other)
{
	return lsh_task_native(&bucket->agreement->task, sizes_of(bucket, place, other)) <= 1;
}

/* The chunk that has this position of a roster, for a filter in columns. */
static inline LshColumns
columns_at(const LshFilter *filter, const LshRoster *roster, uint32 at)
{
	Size first = at - at % LSH_WINDOW_CHUNK;

	return (LshColumns){(uint32 *) (roster->codes + first * filter->bytes), LSH_WINDOW_CHUNK,
						filter->bytes / LSH_STEP_BYTES};
}

static inline void
enrol(const LshBucket *bucket, LshRoster *roster, uint32 place)
{
	const LshFilter *filter = &bucket->agreement->filter;
	const uint8 *code = lsh_bucket_entry(bucket, place)->code;

	if (filter->in_columns)
	{
		LshColumns columns = columns_at(filter, roster, roster->count);

		lsh_columns_put(&columns, (int) (roster->count % LSH_WINDOW_CHUNK), code);
	}
	else if (filter->bytes > 0)
		memcpy(roster->codes + (Size) roster->count * LSH_STEP_BYTES, code, LSH_STEP_BYTES);
	roster->places[roster->count++] = place;
}

/* See send_to_tables() in hash.c. */
static inline bool
have_met(const LshAgreement *agreement, const LshEntry *x, const LshEntry *y)
{
	uint32 fingerprints[2];

	memcpy(&fingerprints[0], &x->rest, sizeof(uint32));
	memcpy(&fingerprints[1], &y->rest, sizeof(uint32));
	return agreement->plan->method == LSH_METHOD_TABLES && fingerprints[0] != 0 &&
		   fingerprints[0] == fingerprints[1];
}

/* A row meets itself only where two of its buckets have one hash. */
static inline bool
keeps(const LshBucket *bucket, uint32 place, uint32 other)
{
	LshAgreement *agreement = bucket->agreement;
	const LshEntry *x = lsh_bucket_entry(bucket, place);
	const LshEntry *y = lsh_bucket_entry(bucket, other);
	LshSizes sizes = sizes_of(bucket, place, other);

	return x->item != y->item &&
		   lsh_rests_allow(&agreement->task, agreement->rule, sizes, x->rest, y->rest) &&
		   (agreement->filter.in_columns || lsh_filter_keeps(&agreement->filter, sizes, x->code,
															 y->code, y->code + LSH_STEP_BYTES));
}

/* As lsh_window_scan(), within a chunk. Those entries are all before `place`, or all after it. */
static int
scan_codes(const LshBucket *bucket, uint32 place, const LshRoster *roster, uint32 from, int count,
		   uint16 *hits)
{
	LshFilter *filter = &bucket->agreement->filter;
	const uint8 *code = lsh_bucket_entry(bucket, place)->code;
	int limit;

	if (filter->in_columns)
	{
		LshColumns columns = columns_at(filter, roster, from);

		return lsh_scan_columns(&columns, (int) (from % LSH_WINDOW_CHUNK), count, code,
								filter->metric, filter->step_limits, hits);
	}
	if (count < SCAN_MIN || filter->kind == LSH_FILTER_NONE)
	{
		for (int i = 0; i < count; i++)
			hits[i] = i;
		return count;
	}
	limit = lsh_filter_head_limit(filter, sizes_of(bucket, place, roster->places[from]),
								  sizes_of(bucket, place, roster->places[from + count - 1]));
	return lsh_scan_rows(code, roster->codes + (Size) from * LSH_STEP_BYTES, LSH_STEP_BYTES, count,
						 filter->field_bits, limit, hits);
}

/* Passes on each entry in a range of a roster that passes the scan. */
static inline void
meet(LshBucket *bucket, uint32 place, const LshRoster *roster, uint32 from, uint32 end, Found found,
	 void *argument)
{
	uint16 hits[LSH_WINDOW_CHUNK + LSH_SCAN_SLACK];

	while (from < end)
	{
		int count = (int) Min(end - from, LSH_WINDOW_CHUNK - from % LSH_WINDOW_CHUNK);
		int hit_count = scan_codes(bucket, place, roster, from, count, hits);

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < hit_count; i++)
			found(bucket, place, roster->places[from + hits[i]], argument);
		from += count;
	}
}

static void
send_candidate(const LshBucket *bucket, uint32 row, uint32 other)
{
	lsh_outbox_add_couple(bucket->candidates, lsh_home_of(bucket->agreement, row), row, other);
}

/* How many parts should share these comparisons among `entries` entries. */
static int
count_stripes(const LshBucket *bucket, double comparisons, uint32 entries)
{
	if (bucket->stripes == NULL)
		return 1;
	return (int) Min(comparisons / entries / STRIPE_COMPARISONS, bucket->agreement->part->count);
}

/* Each stripe gets the entry, and one of them holds it. */
static void
send_to_stripes(const LshBucket *bucket, uint32 place, int stripes)
{
	const LshPart *part = bucket->agreement->part;
	const LshEntry *entry = lsh_bucket_entry(bucket, place);
	int holder = (int) (lsh_mix64(entry->item) % stripes);

	CHECK_FOR_INTERRUPTS();
	for (int stripe = 0; stripe < stripes; stripe++)
	{
		LshEntry *copy = lsh_outbox_add(bucket->stripes, (part->number + stripe) % part->count);

		memcpy(copy, entry, bucket->agreement->sent_bytes);
		copy->key |= stripe != holder ? LSH_ENTRY_VISITOR : 0;
	}
}

/* Every bucket that has the pair must send it to the same home, so that its repeats are dropped. */
static void
found_pair(LshBucket *bucket, uint32 place, uint32 other, void *argument)
{
	const LshEntry *x = lsh_bucket_entry(bucket, place);
	const LshEntry *y = lsh_bucket_entry(bucket, other);

	if (have_met(bucket->agreement, x, y) || !keeps(bucket, place, other))
		return;
	if (lsh_mix64(x->item) < lsh_mix64(y->item))
		send_candidate(bucket, x->item, y->item);
	else
		send_candidate(bucket, y->item, x->item);
}

/* The roster that holds an entry in the search for pairs, and the one that it meets. */
static inline int
own_roster(const LshBucket *bucket, const LshEntry *entry)
{
	return bucket->agreement->task.options.two_sided ? lsh_entry_side(entry) : 0;
}

static inline int
other_roster(const LshBucket *bucket, const LshEntry *entry)
{
	return bucket->agreement->task.options.two_sided ? !lsh_entry_side(entry) : 0;
}

/* The comparisons that the search for pairs would make, if sizes ruled none out. */
static double
count_comparisons(const LshBucket *bucket)
{
	double held[2] = {0};
	double comparisons = 0;

	for (uint32 place = 0; place < bucket->count; place++)
	{
		const LshEntry *entry = lsh_bucket_entry(bucket, place);

		comparisons += held[other_roster(bucket, entry)];
		held[own_roster(bucket, entry)] += !is_visitor(entry);
	}
	return comparisons;
}

/* Each entry meets the held ones before it that are large enough. */
void
lsh_bucket_find_pairs(LshBucket *bucket)
{
	int stripes = bucket->count > STRIPE_COMPARISONS
					  ? count_stripes(bucket, count_comparisons(bucket), bucket->count)
					  : 1;
	uint32 firsts[2] = {0};

	for (uint32 place = 0; place < bucket->count; place++)
	{
		const LshEntry *entry = lsh_bucket_entry(bucket, place);
		const LshRoster *others = &bucket->rosters[other_roster(bucket, entry)];
		uint32 *first = &firsts[other_roster(bucket, entry)];

		if (stripes > 1)
		{
			send_to_stripes(bucket, place, stripes);
			continue;
		}
		while (*first < others->count && !sizes_allow(bucket, place, others->places[*first]))
			++*first;
		meet(bucket, place, others, *first, others->count, found_pair, NULL);
		if (!is_visitor(entry))
			enrol(bucket, &bucket->rosters[own_roster(bucket, entry)], place);
	}
}

static void
reach(LshBucket *bucket, Component *component, uint32 place)
{
	bucket->states[place] = QUEUED;
	bucket->queue[component->queued++] = place;
	component->stale[is_visitor(lsh_bucket_entry(bucket, place))]++;
}

static void
found_link(LshBucket *bucket, uint32 place, uint32 other, void *argument)
{
	Component *component = argument;

	if (bucket->states[other] != UNREACHED || !keeps(bucket, place, other))
		return;
	reach(bucket, component, other);
	send_candidate(bucket, lsh_bucket_entry(bucket, other)->item, component->first_row);
}

/* Where an entry of a roster lies, as seen from another entry. These ascend along the roster. */
typedef enum Zone
{
	TOO_SMALL,
	EARLIER,
	LATER,
	TOO_LARGE
} Zone;

/* The first position in a roster that is in `zone` or beyond. */
static uint32
find_zone(const LshBucket *bucket, const LshRoster *roster, uint32 place, Zone zone)
{
	uint32 low = 0;
	uint32 high = roster->count;

	while (low < high)
	{
		uint32 middle = low + (high - low) / 2;
		uint32 other = roster->places[middle];
		bool allowed = zone == LATER || sizes_allow(bucket, place, other);
		Zone seen = other < place ? (allowed ? EARLIER : TOO_SMALL) : (allowed ? LATER : TOO_LARGE);

		if (seen < zone)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Takes the entries that have been reached off a roster. */
static void
weed(const LshBucket *bucket, LshRoster *roster)
{
	uint32 count = roster->count;

	roster->count = 0;
	for (uint32 i = 0; i < count; i++)
		if (bucket->states[roster->places[i]] == UNREACHED)
			enrol(bucket, roster, roster->places[i]);
}

/* Queues the neighbours of an entry that are not yet reached. Returns the comparisons made. */
static uint64
expand(LshBucket *bucket, Component *component, uint32 place)
{
	int rosters = is_visitor(lsh_bucket_entry(bucket, place)) ? 1 : 2;
	uint64 comparisons = 0;

	for (int i = 0; i < rosters; i++)
	{
		LshRoster *roster = &bucket->rosters[i];
		uint32 earlier;
		uint32 later;
		uint32 end;

		if (component->stale[i] > roster->count / 8)
		{
			weed(bucket, roster);
			component->stale[i] = 0;
		}
		earlier = find_zone(bucket, roster, place, EARLIER);
		later = find_zone(bucket, roster, place, LATER);
		end = find_zone(bucket, roster, place, TOO_LARGE);
		meet(bucket, place, roster, earlier, later, found_link, component);
		meet(bucket, place, roster, later, end, found_link, component);
		comparisons += end - earlier;
	}
	bucket->states[place] = DONE;
	return comparisons;
}

/* Hands the rest of a search for components to several parts, if there is enough left for them. */
static bool
share_rest(const LshBucket *bucket, const Component *component, uint32 done)
{
	double held = bucket->rosters[0].count - component->stale[0];
	double visitors = bucket->rosters[1].count - component->stale[1];
	double queued = component->queued - done;
	int stripes =
		count_stripes(bucket, held * (held / 2 + visitors + queued), bucket->count - done);

	for (uint32 place = 0; stripes > 1 && place < bucket->count; place++)
		if (bucket->states[place] != DONE)
			send_to_stripes(bucket, place, stripes);
	return stripes > 1;
}

/*
 * A breadth-first search, in which an entry meets only those that are not yet reached. The first of
 * n near copies reaches nearly all, so they take about n comparisons. Each entry is sent once, with
 * the first of its component. The first roster has the held entries, and the second the visitors.
 */
void
lsh_bucket_find_components(LshBucket *bucket)
{
	Component component = {0};
	uint64 comparisons = 0;
	uint32 done = 0;

	memset(bucket->states, UNREACHED, bucket->count);
	for (uint32 place = 0; place < bucket->count; place++)
		enrol(bucket, &bucket->rosters[is_visitor(lsh_bucket_entry(bucket, place))], place);
	for (uint32 place = 0; place < bucket->count; place++)
	{
		if (bucket->states[place] != UNREACHED)
			continue;
		component.first_row = lsh_bucket_entry(bucket, place)->item;
		reach(bucket, &component, place);
		while (done < component.queued)
		{
			CHECK_FOR_INTERRUPTS();
			comparisons += expand(bucket, &component, bucket->queue[done++]);
			if (comparisons > (uint64) PATIENCE * bucket->count &&
				share_rest(bucket, &component, done))
				return;
		}
	}
}
