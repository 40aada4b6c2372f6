/* Storing rows, and collapsing the equal ones. */
#include "postgres.h"

#include "join/engine/items.h"
#include "sketch/hash/fingerprint.h"
#include "sketch/hash/mix.h"

#define SHORT_MEMBER_MAX 64

/* Rows with equal fingerprints are taken to be equal: 128 bits, where a token has 64. */
typedef struct Row
{
	uint64 fingerprint[2];
	uint64 offset;
	uint64 group;
	uint32 value_bytes; /* padded */
	uint32 member_bytes;
	uint32 size;
	uint32 side;
	char member[FLEXIBLE_ARRAY_MEMBER]; /* if it is short: collapsing a copy then reads no record */
} Row;

LshItems *
lsh_items_create(LshTask *task)
{
	LshItems *items = palloc0(sizeof(LshItems));
	int64 *spilled = &task->report.spilled_bytes;

	items->task = task;
	items->records =
		lsh_store_create(lsh_quota(task, LSH_QUOTA_VALUES + LSH_QUOTA_BORROWED), spilled);
	items->copies = lsh_store_create(lsh_quota(task, LSH_QUOTA_MEMBERS), spilled);
	items->directory = lsh_store_create(lsh_quota(task, LSH_QUOTA_DIRECTORY), spilled);
	items->least_size = PG_UINT32_MAX;
	return items;
}

/* Most payloads are about as long as the first. */
static void
start_rows(LshItems *items, Size member_bytes)
{
	LshTask *task = items->task;
	MemoryContext caller = MemoryContextSwitchTo(items->records->context);

	items->short_member = Min(member_bytes, SHORT_MEMBER_MAX);
	items->rows =
		lsh_sorter_create(sizeof(Row) + items->short_member, lsh_quota(task, LSH_QUOTA_ENTRIES),
						  &task->report.spilled_bytes);
	MemoryContextSwitchTo(caller);
}

/* Returns the end of the padding. */
static char *
copy_padded(char *to, const void *from, Size bytes)
{
	char *end = to + TYPEALIGN(8, bytes);

	if (bytes > 0)
	{
		memset(end - 8, 0, 8);
		memcpy(to, from, bytes);
	}
	return end;
}

void
lsh_items_add(LshItems *items, LshSide side, const LshValue *value, uint32 size, uint64 group,
			  const void *payload, uint32 payload_bytes)
{
	LshFingerprint hash = lsh_fingerprint(value, VARSIZE(value));
	LshMember member = {payload_bytes};
	Row row = {.fingerprint = {hash.low ^ lsh_random64(group, side), hash.high},
			   .offset = items->records->bytes,
			   .group = group,
			   .value_bytes = TYPEALIGN(8, VARSIZE(value)),
			   .member_bytes = lsh_member_length(&member),
			   .size = size,
			   .side = side};
	char *record = lsh_store_append(items->records, (Size) row.value_bytes + row.member_bytes);
	Row *sorted;

	record = copy_padded(record, value, VARSIZE(value));
	copy_padded(copy_padded(record, &member, sizeof(member)), payload, payload_bytes);
	if (items->rows == NULL)
		start_rows(items, row.member_bytes);
	sorted = memcpy(lsh_sorter_add(items->rows, row.fingerprint[0]), &row, sizeof(Row));
	memcpy(sorted->member, record, Min(row.member_bytes, items->short_member));
	items->task->report.rows++;
}

static bool
same_item(const Row *a, const Row *b)
{
	return a->fingerprint[0] == b->fingerprint[0] && a->fingerprint[1] == b->fingerprint[1] &&
		   a->group == b->group && a->side == b->side;
}

static void
count_item(LshItems *items, const LshItem *item)
{
	if (items->count == PG_UINT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a similarity join is limited to %u distinct values", items->count),
						errhint("Join the rows in parts.")));
	if (items->side_count[item->side] < LSH_SAMPLE_MAX)
		items->samples[item->side][items->side_count[item->side]] = *item;
	items->count++;
	items->side_count[item->side]++;
	items->least_size = Min(items->least_size, item->size);
	items->greatest_size = Max(items->greatest_size, item->size);
	items->total_size += item->size;
}

/* The sort is stable, so the first row of each item is the one that was added first. */
static void
gather_items(LshItems *items, LshSorter *by_offset)
{
	LshTask *task = items->task;
	LshStoreReader records = lsh_store_reader_open(items->records, 0);
	LshItem *item = NULL;
	const Row *row;
	Row first = {0};

	for (int64 done = 0; (row = lsh_sorter_next(items->rows)) != NULL; done++)
	{
		lsh_progress_tick(&task->progress, "rows checked for copies", done, task->report.rows);
		if (item != NULL && same_item(row, &first))
		{
			memcpy(
				lsh_store_append(items->copies, row->member_bytes),
				row->member_bytes <= items->short_member
					? row->member
					: lsh_store_read(&records, row->offset + row->value_bytes, row->member_bytes),
				row->member_bytes);
			item->rows++;
			item->copies_bytes = Min(items->copies->bytes - item->copies, PG_UINT32_MAX);
			continue;
		}
		first = *row;
		item = memset(lsh_sorter_add(by_offset, row->offset), 0, sizeof(LshItem));
		item->offset = row->offset;
		item->group = row->group;
		item->copies = items->copies->bytes;
		item->rows = 1;
		item->bytes = row->value_bytes + row->member_bytes;
		item->size = row->size;
		item->side = row->side;
		count_item(items, item);
	}
	lsh_store_reader_close(&records);
}

/* What the values have borrowed comes off the quotas of all that is made from here on. */
static void
settle_loan(LshItems *items)
{
	LshTask *task = items->task;
	Size own = lsh_quota(task, LSH_QUOTA_VALUES);
	int lenders = LSH_SHARES - LSH_QUOTA_VALUES - LSH_QUOTA_DIRECTORY - LSH_QUOTA_MEMBERS;

	if (!lsh_store_spilled(items->records) && items->records->bytes > own)
		task->share -= (items->records->bytes - own) / lenders;
}

void
lsh_items_collapse(LshItems *items)
{
	LshTask *task = items->task;
	LshSorter *by_offset;
	const LshItem *item;

	if (items->rows == NULL)
		return;
	lsh_store_seal(items->records);
	settle_loan(items);
	by_offset = lsh_sorter_create(sizeof(LshItem), lsh_quota(task, LSH_QUOTA_ENTRIES),
								  &task->report.spilled_bytes);

	for (int side = 0; side < (task->options.two_sided ? 2 : 1); side++)
		items->samples[side] = palloc(Min(task->report.rows, LSH_SAMPLE_MAX) * sizeof(LshItem));
	gather_items(items, by_offset);
	lsh_store_seal(items->copies);
	lsh_sorter_free(items->rows);
	items->rows = NULL;

	while ((item = lsh_sorter_next(by_offset)) != NULL)
		memcpy(lsh_store_append(items->directory, sizeof(LshItem)), item, sizeof(LshItem));
	lsh_store_seal(items->directory);
	lsh_sorter_free(by_offset);
	task->report.values = items->count;
}

void
lsh_items_free(LshItems *items)
{
	if (items->rows != NULL)
		lsh_sorter_free(items->rows);
	lsh_store_free(items->records);
	lsh_store_free(items->copies);
	lsh_store_free(items->directory);
}

LshItemReader
lsh_item_reader_open(const LshItems *items)
{
	Size widest = lsh_io_bytes(lsh_quota(items->task, LSH_QUOTA_SCRATCH));

	return (LshItemReader){lsh_store_reader_open(items->directory, widest),
						   lsh_store_reader_open(items->records, widest)};
}

void
lsh_item_reader_close(LshItemReader *reader)
{
	lsh_store_reader_close(&reader->directory);
	lsh_store_reader_close(&reader->records);
}
