/*
 * A key's highest bits choose a slot. An entry is 32 bits: a row number, and above it as many of
 * the key's lowest bits as fit. Entries are sorted by slot, and `starts` says where each begins.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "join/cached/postings.h"
#include "util/spill/record_sort.h"
#include "util/spill/store.h"

/* The mean number of entries in a slot. */
#define SLOT_ENTRIES 16

/* The most entries that one read takes. */
#define READ_ENTRIES 8192

struct LshPostingLists
{
	uint32 slots;
	uint32 row_mask;
	LshSorter *sorter; /* NULL once sealed */
	LshStore *starts;
	LshStore *entries;
	LshStoreReader starts_reader;
	LshStoreReader entries_reader;
};

LshPostingLists *
lsh_lists_create(uint32 entries, uint32 rows, Size memory, int64 *spilled)
{
	LshPostingLists *lists = palloc0(sizeof(LshPostingLists));
	Size starts_bytes;

	lists->slots = entries / SLOT_ENTRIES + 1;
	lists->row_mask = (uint32) (pg_nextpower2_64(rows) - 1);
	starts_bytes = Min((lists->slots + 1) * sizeof(uint32), memory / 2);
	lists->sorter = lsh_sorter_create(sizeof(uint64), memory, spilled);
	lists->starts = lsh_store_create(starts_bytes, spilled);
	lists->entries = lsh_store_create(memory - starts_bytes, spilled);
	return lists;
}

static inline uint64
slot_of(const LshPostingLists *lists, uint64 key)
{
	return (key >> 32) * lists->slots >> 32;
}

void
lsh_lists_add(LshPostingLists *lists, uint64 key, uint32 row)
{
	lsh_sorter_add(lists->sorter,
				   slot_of(lists, key) << 32 | ((uint32) key & ~lists->row_mask) | row);
}

static inline void
append(LshStore *store, uint32 number)
{
	*(uint32 *) lsh_store_append(store, sizeof(uint32)) = number;
}

void
lsh_lists_seal(LshPostingLists *lists)
{
	const uint64 *record;
	uint64 previous = PG_UINT64_MAX;
	uint64 slot = 0;
	uint32 count = 0;

	while ((record = lsh_sorter_next(lists->sorter)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		if (*record == previous)
			continue;
		previous = *record;
		for (; slot <= previous >> 32; slot++)
			append(lists->starts, count);
		append(lists->entries, (uint32) previous);
		count++;
	}
	for (; slot <= lists->slots; slot++)
		append(lists->starts, count);
	lsh_sorter_free(lists->sorter);
	lists->sorter = NULL;
	lsh_store_seal(lists->starts);
	lsh_store_seal(lists->entries);
	lists->starts_reader = lsh_store_reader_open(lists->starts, 0);
	lists->entries_reader = lsh_store_reader_open(lists->entries, READ_ENTRIES * sizeof(uint32));
}

LshListCursor
lsh_lists_find(LshPostingLists *lists, uint64 key)
{
	const uint32 *range = lsh_store_read(&lists->starts_reader,
										 slot_of(lists, key) * sizeof(uint32), 2 * sizeof(uint32));

	return (LshListCursor){range[0], range[1], (uint32) key & ~lists->row_mask};
}

/* The cursor's next entries, of which at least one and at most `*count` can be read. */
static inline const uint32 *
read_entries(LshPostingLists *lists, const LshListCursor *cursor, uint32 *count)
{
	LshStoreReader *reader = &lists->entries_reader;
	uint64 offset = cursor->next * sizeof(uint32);

	if (!lsh_store_reader_holds(reader, offset, sizeof(uint32)))
		lsh_store_reader_load(reader, offset,
							  Min(cursor->end - cursor->next, READ_ENTRIES) * sizeof(uint32));
	*count = Min(cursor->end - cursor->next, (reader->end - offset) / sizeof(uint32));
	return lsh_store_read(reader, offset, sizeof(uint32));
}

bool
lsh_lists_next(LshPostingLists *lists, LshListCursor *cursor, uint32 *row)
{
	while (cursor->next < cursor->end)
	{
		uint32 count;

		*row = *read_entries(lists, cursor, &count) - cursor->check;
		cursor->next++;
		if (*row <= lists->row_mask)
			return true;
	}
	return false;
}

void
lsh_lists_count(LshPostingLists *lists, LshListCursor cursor, uint32 first, uint32 end,
				uint16 *counts)
{
	uint32 base = cursor.check + first;
	uint32 count;

	for (; cursor.next < cursor.end; cursor.next += count)
	{
		const uint32 *entries = read_entries(lists, &cursor, &count);

		/* The difference wraps around for an entry under `base`. */
		for (uint32 i = 0; i < count; i++)
			if (entries[i] - base < end - first)
				counts[entries[i] - base]++;
	}
}

bool
lsh_lists_spilled(const LshPostingLists *lists)
{
	return lsh_store_spilled(lists->entries);
}

void
lsh_lists_free(LshPostingLists *lists)
{
	lsh_store_reader_close(&lists->starts_reader);
	lsh_store_reader_close(&lists->entries_reader);
	lsh_store_free(lists->starts);
	lsh_store_free(lists->entries);
	pfree(lists);
}
