/* The fourth and fifth steps: a part sorts the entries that it was sent, and searches each bucket.
 */
#include "postgres.h"

#include "distributed/bucket.h"
#include "distributed/steps.h"

/* A bucket of up to this many entries needs no memory of its own. */
#define USUAL_ENTRIES ((Size) 2 * LSH_WINDOW_CHUNK)

/* Collects the entries of one bucket. */
typedef struct Collector
{
	LshBucket bucket;
	Size width;
	Size memory;
	char *usual;        /* laid out for USUAL_ENTRIES */
	LshStore *overflow; /* the entries after those, or NULL */
} Collector;

/* The bytes that lay_out() needs. */
static Size
layout_bytes(const LshAgreement *agreement, Size room)
{
	Size roster = lsh_scanned_bytes(&agreement->filter) + sizeof(uint32);

	return room * (agreement->entry_bytes + 2 * roster + sizeof(uint32) + sizeof(uint8));
}

/* Divides memory among the arrays of a bucket, entries first. `room` is for whole chunks. */
static void
lay_out(LshBucket *bucket, char *memory, Size room)
{
	Size scanned = lsh_scanned_bytes(&bucket->agreement->filter);

	bucket->entries = memory;
	memory += room * bucket->agreement->entry_bytes;
	for (int i = 0; i < 2; i++)
	{
		bucket->rosters[i] =
			(LshRoster){.places = (uint32 *) (memory + room * scanned), .codes = (uint8 *) memory};
		memory += room * (scanned + sizeof(uint32));
	}
	bucket->queue = (uint32 *) memory;
	bucket->states = (uint8 *) (bucket->queue + room);
}

static void
collect(Collector *collector, const LshEntry *entry)
{
	Size place = collector->bucket.count++;
	Size sent = collector->bucket.agreement->sent_bytes;
	char *copy;

	if (place == USUAL_ENTRIES)
		collector->overflow = lsh_store_create(collector->memory / 4, NULL);
	copy = place < USUAL_ENTRIES ? collector->usual + place * collector->width
								 : lsh_store_append(collector->overflow, collector->width);
	memcpy(copy, entry, sent);
	memset(copy + sent, 0, collector->width - sent);
}

/* Puts all of a large bucket in one array, which is a mapped file if it exceeds the memory. */
static LshStore *
join_overflow(Collector *collector)
{
	LshBucket *bucket = &collector->bucket;
	LshStore *overflow = collector->overflow;
	Size width = collector->width;
	Size room = TYPEALIGN(LSH_WINDOW_CHUNK, (Size) bucket->count);
	LshStore *array =
		lsh_store_create_array(bucket->agreement->task.team, layout_bytes(bucket->agreement, room),
							   collector->memory, NULL);
	LshStoreReader reader;

	lay_out(bucket, array->parts[0].memory, room);
	memcpy(bucket->entries, collector->usual, USUAL_ENTRIES * width);
	lsh_store_seal(overflow);
	reader = lsh_store_reader_open(overflow, lsh_io_bytes(collector->memory));
	for (uint64 offset = 0; offset < overflow->bytes; offset += width)
	{
		CHECK_FOR_INTERRUPTS();
		memcpy(bucket->entries + USUAL_ENTRIES * width + offset,
			   lsh_store_read(&reader, offset, width), width);
	}
	lsh_store_reader_close(&reader);
	lsh_store_free(overflow);
	collector->overflow = NULL;
	return array;
}

static void
search_collected(Collector *collector)
{
	LshBucket *bucket = &collector->bucket;
	LshStore *array = NULL;

	if (bucket->count > 1)
	{
		if (collector->overflow != NULL)
			array = join_overflow(collector);
		else
			lay_out(bucket, collector->usual, USUAL_ENTRIES);
		if (bucket->agreement->task.options.goal == LSH_GOAL_PAIRS)
			lsh_bucket_find_pairs(bucket);
		else
			lsh_bucket_find_components(bucket);
	}
	if (array != NULL)
		lsh_store_free(array);
	bucket->count = 0;
}

static LshSorter *
sort_entries(const LshAgreement *agreement, LshWorkKind kind)
{
	Size width = agreement->sent_bytes;
	LshInbox inbox = lsh_inbox_open(agreement->part, kind, width);
	LshSorter *sorter = lsh_sorter_create(width, agreement->part->options.memory * 3 / 4, NULL);
	const LshEntry *entry;

	while ((entry = lsh_inbox_next(&inbox)) != NULL)
		memcpy(lsh_sorter_add(sorter, entry->key), entry, width);
	return sorter;
}

static void
search_buckets(const LshPart *part, LshWorkKind kind)
{
	LshAgreement *agreement = lsh_agreement_read(part);
	Collector collector = {{agreement}, agreement->entry_bytes, part->options.memory / 4};
	LshBucket *bucket = &collector.bucket;
	const LshEntry *entry;
	LshSorter *sorter;
	uint64 current = 0;

	if (agreement->example == NULL)
		return;
	collector.usual = palloc0(layout_bytes(agreement, USUAL_ENTRIES));
	bucket->candidates = lsh_outbox_open(part, LSH_WORK_CANDIDATES, sizeof(uint64));
	if (kind == LSH_WORK_ENTRIES)
		bucket->stripes = lsh_outbox_open(part, LSH_WORK_STRIPES, agreement->sent_bytes);

	sorter = sort_entries(agreement, kind);
	while ((entry = lsh_sorter_next(sorter)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		if (entry->key >> LSH_BUCKET_SHIFT != current)
			search_collected(&collector);
		current = entry->key >> LSH_BUCKET_SHIFT;
		collect(&collector, entry);
	}
	search_collected(&collector);
	lsh_sorter_free(sorter);
	lsh_outbox_close(bucket->candidates);
	if (bucket->stripes != NULL)
		lsh_outbox_close(bucket->stripes);
}

void
lsh_step_buckets(LshPart *part)
{
	search_buckets(part, LSH_WORK_ENTRIES);
}

void
lsh_step_stripes(LshPart *part)
{
	search_buckets(part, LSH_WORK_STRIPES);
}
