/* A join's rows, collapsed into items: an item is all the rows of one value, group and side. */
#ifndef LSH_JOIN_ENGINE_ITEMS_H
#define LSH_JOIN_ENGINE_ITEMS_H

#include "join/engine/task.h"
#include "util/record_sort.h"
#include "util/store.h"

#define LSH_SAMPLE_MAX 2048

/* The record of a row is its value, padded to 8 bytes, and then its LshMember. */
typedef struct LshItem
{
	uint64 offset; /* of the first row's record */
	uint64 group;
	uint64 copies; /* where the members of the other rows lie, end to end */
	int64 rows;
	uint32 bytes; /* of the record */
	uint32 size;
	uint32 copies_bytes; /* of those members, or the first 4 GB of them */
	uint8 side;
} LshItem;

/* A row's payload follows it, padded to 8 bytes. */
typedef struct LshMember
{
	uint64 bytes;
} LshMember;

typedef struct LshItems
{
	LshTask *task;
	LshStore *records;
	LshStore *copies;
	LshStore *directory; /* of LshItem, in the order of their records: an item's number */
	LshSorter *rows;     /* from the first row until they are collapsed */
	Size short_member;   /* a member of up to this many bytes is also kept in that sort */

	uint32 count;
	uint32 side_count[2];
	uint32 least_size;
	uint32 greatest_size;
	double total_size;

	/* Items picked by their contents alone, so that the order of the rows cannot change the plan.
	 */
	LshItem *samples[2]; /* by side, up to LSH_SAMPLE_MAX */
} LshItems;

/* Reads items by number, fastest in ascending order. */
typedef struct LshItemReader
{
	LshStoreReader directory;
	LshStoreReader records;
} LshItemReader;

extern LshItems *lsh_items_create(LshTask *task);
extern void lsh_items_add(LshItems *items, LshSide side, const LshValue *value, uint32 size,
						  uint64 group, const void *payload, uint32 payload_bytes);

/* Ends the input, and fills the directory. */
extern void lsh_items_collapse(LshItems *items);

extern void lsh_items_free(LshItems *items);

extern LshItemReader lsh_item_reader_open(const LshItems *items);
extern void lsh_item_reader_close(LshItemReader *reader);

static inline const LshItem *
lsh_read_item(LshItemReader *reader, uint32 number)
{
	return lsh_store_read(&reader->directory, (uint64) number * sizeof(LshItem), sizeof(LshItem));
}

static inline const LshValue *
lsh_read_value(LshItemReader *reader, const LshItem *item)
{
	return lsh_store_read(&reader->records, item->offset, item->bytes);
}

/* The first row of the item from whose record this value was read. */
static inline const LshMember *
lsh_first_member(const LshValue *value)
{
	return (const LshMember *) ((const char *) value + TYPEALIGN(8, VARSIZE(value)));
}

static inline Size
lsh_member_length(const LshMember *member)
{
	return sizeof(LshMember) + TYPEALIGN(8, member->bytes);
}

#endif
