/*
 * A join's rows, collapsed into items. An item is all the rows of one value, group and side. Only
 * the outer rows of a join with a condition stay apart, since each needs its own answer, and
 * inner rows that have closed spans, since one span for all would be too wide.
 */
#ifndef LSH_JOIN_ENGINE_ITEMS_H
#define LSH_JOIN_ENGINE_ITEMS_H

#include "join/engine/rows.h"

#define LSH_SAMPLE_MAX 2048

/* When rows are clustered, an item's first row is its earliest. */
typedef struct LshItem
{
	uint64 offset; /* of the first row's record */
	uint64 group;
	union
	{
		uint64 copies; /* where the members of the other rows lie, end to end */
		uint32 number; /* in a subset instead: its number among all the items */
	};
	int64 rows;
	uint32 bytes; /* of the record */
	uint32 size;
	uint32 copies_bytes; /* of those members, or the first 4 GB of them */
	uint16 collapser;    /* the team's member that wrote them */
	uint8 side;
	bool is_edited;
} LshItem;

typedef struct LshItems
{
	LshTask *task;
	LshStore *records;
	LshStore *bases; /* see edits.h */
	LshStore *copies;
	LshStore *directory; /* of LshItem, in the order of their records: an item's number */
	LshStore *answers;   /* holds LshTask.answers */
	bool is_subset;      /* see subset.h */

	uint32 count;
	uint32 side_count[2];
	uint32 least_size;
	uint32 greatest_size;
	double total_size;

	/* This member's share of the items: each has about as many bytes. */
	uint32 own_first;
	uint32 own_end;

	/* By side. They are picked by content, so that the order of the rows cannot change the plan. */
	LshItem *samples[2];
	uint32 sample_count[2];
} LshItems;

/* Reads items by number, fastest in ascending order. */
typedef struct LshItemReader
{
	LshStoreReader directory;
	LshStoreReader records;
	const LshItems *items;

	/* The latest edited record, as it would be without edits. */
	char *plain;
	Size plain_room;
	uint64 plain_offset;
} LshItemReader;

/* An item with its value. */
typedef struct LshOperand
{
	uint32 number;
	const LshItem *item;
	const LshValue *value;
} LshOperand;

/*
 * Collective: collapses sealed rows, and takes over their stores. When clustering, a row that has
 * no value goes straight to the task's output.
 */
extern LshItems *lsh_items_create(LshRows *rows);

static inline double
lsh_mean_size(const LshItems *items)
{
	return items->total_size / items->count;
}

/* The end of the share that an item is in. */
extern uint32 lsh_items_share_end(const LshItems *items, uint32 number);

/* Collective: frees all but the copies, which results refer to. */
extern void lsh_items_free(LshItems *items);

extern LshItemReader lsh_item_reader_open(const LshItems *items);
extern void lsh_item_reader_close(LshItemReader *reader);

static inline const LshItem *
lsh_read_item(LshItemReader *reader, uint32 number)
{
	return lsh_store_read(&reader->directory, (uint64) number * sizeof(LshItem), sizeof(LshItem));
}

extern const LshValue *lsh_expand_record(LshItemReader *reader, const LshItem *item,
										 const LshEdited *edited);

/* As lsh_read_value(), but through another reader of the records. */
static inline const LshValue *
lsh_read_value_from(LshItemReader *reader, LshStoreReader *records, const LshItem *item)
{
	const void *record = lsh_store_read(records, item->offset, item->bytes);

	return item->is_edited ? lsh_expand_record(reader, item, record) : record;
}

static inline const LshValue *
lsh_read_value(LshItemReader *reader, const LshItem *item)
{
	return lsh_read_value_from(reader, &reader->records, item);
}

/* The number among all the items of one that a reader found under `number`. */
static inline uint32
lsh_item_number(const LshItemReader *reader, const LshItem *item, uint32 number)
{
	return reader->items->is_subset ? item->number : number;
}

/* Valid until the reader's next use. */
static inline LshOperand
lsh_read_operand(LshItemReader *reader, uint32 number)
{
	const LshItem *item = lsh_read_item(reader, number);

	return (LshOperand){lsh_item_number(reader, item, number), item, lsh_read_value(reader, item)};
}

/* The first row of the item from whose record this value was read. */
static inline const LshMember *
lsh_first_member(const LshValue *value)
{
	return (const LshMember *) ((const char *) value + TYPEALIGN(8, VARSIZE(value)));
}

/* The bytes of a value that was read, with that row. */
static inline Size
lsh_value_and_member_bytes(const LshValue *value)
{
	return TYPEALIGN(8, VARSIZE(value)) + lsh_member_length(lsh_first_member(value));
}

#endif
