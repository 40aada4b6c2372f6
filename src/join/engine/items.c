/* Headers are sorted by fingerprint to find the equal rows, and items then by their place. */
#include "postgres.h"

#include "join/engine/census.h"

/* An item on its way to the directory. What follows it is sorted only if the join has it. */
typedef struct RankedItem
{
	LshItem item;
	union
	{
		int64 rank;
		LshSpan span;
	};
} RankedItem;

typedef struct Collapser
{
	LshItems *items;
	Size header_bytes;
	LshExchange *by_offset;
	Size item_bytes; /* in that sort */
	LshStoreReader records;
	LshCensus census;
} Collapser;

/* Each member takes an even share of every part, since parts differ in size. */
static void
sort_headers(const LshRows *rows, int part, LshExchange *by_fingerprint)
{
	LshTask *task = rows->task;
	const LshTeam *team = task->team;
	const LshStorePart *headers = &rows->headers->parts[part];
	Size width = rows->parts[part].header_bytes;
	uint64 count = (headers->end - headers->start) / Max(width, 1);
	uint64 end = lsh_team_share_start(team, team->member + 1, count);
	LshStoreReader reader =
		lsh_store_reader_open(rows->headers, lsh_io_bytes(rows->headers->memory));

	for (uint64 i = lsh_team_share_start(team, team->member, count); i < end; i++)
	{
		const LshRowHeader *row = lsh_store_read(&reader, headers->start + i * width, width);
		LshRowHeader *sorted;

		CHECK_FOR_INTERRUPTS();
		if (row->value_bytes == 0)
		{
			int64 rank = lsh_member_rank(row->member);

			*(LshAssignment *) lsh_store_append(task->output, sizeof(LshAssignment)) =
				(LshAssignment){rank, rank, row->is_null ? NAN : 0};
			continue;
		}
		sorted = lsh_exchange_add(by_fingerprint,
								  lsh_exchange_partition(by_fingerprint, row->fingerprint[0]), 0);
		memcpy(sorted, row, width);
		sorted->offset += rows->records->parts[part].start;
	}
	lsh_store_reader_close(&reader);
}

static bool
are_equal(const LshRowHeader *a, const LshRowHeader *b)
{
	return a->fingerprint[0] == b->fingerprint[0] && a->fingerprint[1] == b->fingerprint[1] &&
		   a->group == b->group && a->side == b->side;
}

static inline int64
rank_of(const LshRowHeader *row)
{
	return lsh_member_rank(row->member);
}

static inline LshSpan *
span_of(const Collapser *collapser, const LshRowHeader *row)
{
	return (LshSpan *) ((const char *) row + collapser->header_bytes) - 1;
}

/* The item's copies are the last `rows - 1` that were stored, from `copies` on. */
static void
add_item(Collapser *collapser, const LshRowHeader *first, int64 rows, uint64 copies, bool is_new)
{
	LshItems *items = collapser->items;
	LshExchange *by_offset = collapser->by_offset;
	int partition = (int) (first->offset / (items->records->bytes / by_offset->partitions + 1));
	RankedItem *added = memset(lsh_exchange_add(by_offset, partition, 0), 0, collapser->item_bytes);
	LshItem *item = &added->item;

	item->offset = first->offset;
	item->group = first->group;
	item->copies = copies;
	item->rows = rows;
	item->bytes = first->value_bytes + first->member_bytes;
	item->size = first->size;
	item->copies_bytes = Min(items->copies->bytes - copies, PG_UINT32_MAX);
	item->collapser = items->task->team->member;
	item->side = first->side;
	item->is_edited = first->is_edited;
	if (lsh_task_is_clustering(items->task))
		added->rank = rank_of(first);
	if (items->task->options.spans != LSH_SPANS_NONE)
		added->span = *span_of(collapser, first);
	lsh_census_add(&collapser->census, item, is_new);
}

static void
add_copy(Collapser *collapser, const LshRowHeader *row)
{
	memcpy(lsh_store_append(collapser->items->copies, row->member_bytes),
		   row->has_member ? row->member
						   : lsh_store_read(&collapser->records, row->offset + row->value_bytes,
											row->member_bytes),
		   row->member_bytes);
}

static void
collapse_partition(Collapser *collapser, LshSorter *headers)
{
	LshTask *task = collapser->items->task;
	const LshJoinOptions *options = &task->options;
	LshRowHeader *first = palloc0(collapser->header_bytes);
	const LshRowHeader *row = lsh_sorter_next(headers);
	int64 done = 0;

	while (row != NULL)
	{
		bool is_new = first->value_bytes == 0 || !are_equal(row, first);
		bool stays_apart = options->condition != NULL &&
						   (row->side == options->outer || options->spans == LSH_SPANS_CLOSED);
		uint64 copies = collapser->items->copies->bytes;
		int64 rows = 1;

		memcpy(first, row, collapser->header_bytes);
		for (; (row = lsh_sorter_next(headers)) != NULL && !stays_apart && are_equal(row, first);
			 rows++)
		{
			bool is_earlier = lsh_task_is_clustering(task) && rank_of(row) < rank_of(first);

			CHECK_FOR_INTERRUPTS();
			add_copy(collapser, is_earlier ? first : row);
			if (is_earlier)
				memcpy(first, row, collapser->header_bytes);
			if (options->spans == LSH_SPANS_OPEN)
				span_of(collapser, first)->low =
					Min(span_of(collapser, first)->low, span_of(collapser, row)->low);
		}
		add_item(collapser, first, rows, copies, is_new);
		lsh_progress_tick(&task->progress, "rows checked for copies", done += rows,
						  task->report.rows);
	}
	pfree(first);
}

/* The bytes of an item's rank or span. */
static Size
extra_bytes(const LshTask *task)
{
	if (lsh_task_is_clustering(task))
		return sizeof(int64);
	return task->options.spans != LSH_SPANS_NONE ? sizeof(LshSpan) : 0;
}

static void
create_answers(LshItems *items)
{
	LshTask *task = items->task;
	Size first_bytes = items->count * extra_bytes(task);
	char *memory;

	items->answers =
		lsh_store_create_array(task->team, first_bytes + items->count * sizeof(pg_atomic_uint32),
							   lsh_quota(task, LSH_QUOTA_DIRECTORY), &task->report.spilled_bytes);
	memory = items->answers->parts[0].memory;
	task->answers = (LshForest){(pg_atomic_uint32 *) (memory + first_bytes), (int64 *) memory};
	if (task->options.spans != LSH_SPANS_NONE)
		task->spans = (LshSpan *) memory;
}

static void
fill_directory(LshItems *items, LshExchange *by_offset)
{
	LshTask *task = items->task;
	int member = task->team->member;
	LshSorter *sorter = lsh_exchange_take(by_offset, member);
	uint64 own_count = lsh_sorter_count(sorter);
	uint64 *counts = lsh_team_gather(task->team, &own_count, sizeof(own_count));
	const RankedItem *sorted;

	for (int i = 0; i < member; i++)
		items->own_first += counts[i];
	pfree(counts);
	for (items->own_end = items->own_first; (sorted = lsh_sorter_next(sorter)) != NULL;
		 items->own_end++)
	{
		LshItem *item = memcpy(lsh_store_append(items->directory, sizeof(LshItem)), &sorted->item,
							   sizeof(LshItem));

		CHECK_FOR_INTERRUPTS();
		item->copies += items->copies->parts[item->collapser].start;
		if (lsh_task_is_clustering(task))
			task->answers.ranks[items->own_end] = sorted->rank;
		if (task->spans != NULL)
			task->spans[items->own_end] = sorted->span;
	}
	lsh_store_share(items->directory, task->team);
}

/* Values that stay in memory beyond their own quota reduce the quotas of the later stages. */
static void
settle_loan(LshItems *items)
{
	LshTask *task = items->task;
	Size own = lsh_quota(task, LSH_QUOTA_VALUES);
	int lenders = LSH_SHARES - LSH_QUOTA_VALUES - LSH_QUOTA_DIRECTORY - LSH_QUOTA_MEMBERS;

	if (!lsh_store_spilled(items->records) && items->records->bytes > own)
		task->share -= (items->records->bytes - own) / lenders;
}

LshItems *
lsh_items_create(LshRows *rows)
{
	LshTask *task = rows->task;
	LshTeam *team = task->team;
	LshItems *items = palloc0(sizeof(LshItems));
	Collapser collapser = {.items = items,
						   .header_bytes = Max(rows->header_bytes, sizeof(LshRowHeader)),
						   .item_bytes = sizeof(LshItem) + extra_bytes(task),
						   .records = lsh_store_reader_open(rows->records, 0),
						   .census = lsh_census_begin()};
	LshExchange *by_fingerprint;

	items->task = task;
	items->records = rows->records;
	items->bases = rows->bases;
	items->copies = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_MEMBERS));
	items->directory = lsh_task_store(task, lsh_quota(task, LSH_QUOTA_DIRECTORY));
	settle_loan(items);

	by_fingerprint =
		lsh_task_exchange(task, LSH_PARTITIONS_EACH, collapser.header_bytes, LSH_QUOTA_ENTRIES);
	for (int part = 0; part < rows->headers->part_count; part++)
		sort_headers(rows, part, by_fingerprint);
	lsh_exchange_seal(by_fingerprint);
	lsh_store_free_together(rows->headers, team);
	rows->records = rows->headers = rows->bases = NULL;

	collapser.by_offset = lsh_task_exchange(task, 1, collapser.item_bytes, LSH_QUOTA_ENTRIES);
	for (uint64 partition = lsh_team_share_start(team, team->member, by_fingerprint->partitions);
		 partition < lsh_team_share_start(team, team->member + 1, by_fingerprint->partitions);
		 partition++)
		collapse_partition(&collapser, lsh_exchange_take(by_fingerprint, (int) partition));
	lsh_store_reader_close(&collapser.records);
	lsh_exchange_free(by_fingerprint);
	lsh_exchange_seal(collapser.by_offset);
	lsh_store_share(items->copies, team);
	lsh_census_end(&collapser.census, items);
	task->report.values = items->count;

	if (task->options.goal != LSH_GOAL_PAIRS && items->count > 0)
		create_answers(items);
	fill_directory(items, collapser.by_offset);
	lsh_exchange_free(collapser.by_offset);
	return items;
}

uint32
lsh_items_share_end(const LshItems *items, uint32 number)
{
	return lsh_store_part_at(items->directory, (uint64) number * sizeof(LshItem))->end /
		   sizeof(LshItem);
}

void
lsh_items_free(LshItems *items)
{
	lsh_store_free_together(items->records, items->task->team);
	lsh_store_free(items->bases);
	lsh_store_free(items->directory);
	if (items->answers != NULL)
		lsh_store_free(items->answers);
}

LshItemReader
lsh_item_reader_open(const LshItems *items)
{
	Size widest = lsh_io_bytes(lsh_quota(items->task, LSH_QUOTA_SCRATCH));

	return (LshItemReader){lsh_store_reader_open(items->directory, widest),
						   lsh_store_reader_open(items->records, widest), items};
}

void
lsh_item_reader_close(LshItemReader *reader)
{
	lsh_store_reader_close(&reader->directory);
	lsh_store_reader_close(&reader->records);
	if (reader->plain_room > 0)
		pfree(reader->plain);
	reader->plain_room = 0;
}

const LshValue *
lsh_expand_record(LshItemReader *reader, const LshItem *item, const LshEdited *edited)
{
	const LshItems *items = reader->items;
	Size member_bytes = item->bytes - lsh_edited_bytes(edited);
	Size set_bytes = VARSIZE(edited);
	ptrdiff_t part;

	if (reader->plain_room > 0 && reader->plain_offset == item->offset)
		return (const LshValue *) reader->plain;
	if (set_bytes + member_bytes + LSH_EDIT_SLACK > reader->plain_room)
	{
		if (reader->plain_room > 0)
			pfree(reader->plain);
		reader->plain_room = 2 * set_bytes + member_bytes + LSH_EDIT_SLACK;
		reader->plain = MemoryContextAllocHuge(items->records->context, reader->plain_room);
	}
	part = lsh_store_part_at(items->records, item->offset) - items->records->parts;
	lsh_apply_edits(edited, (const LshSet *) (items->bases->parts[part].memory + edited->base),
					(LshSet *) reader->plain);
	memcpy(reader->plain + set_bytes, (const char *) edited + lsh_edited_bytes(edited),
		   member_bytes);
	reader->plain_offset = item->offset;
	return (const LshValue *) reader->plain;
}
