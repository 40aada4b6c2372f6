/* Runs are sorted in memory by radix, written to one store, and merged through a heap. */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "util/heap.h"
#include "util/spill/record_sort.h"
#include "util/spill/store.h"

#define FIRST_CAPACITY 64
#define INSERTION_SORT_MAX 24
#define RADIX_BITS 10

/* Sorted records lie scattered in memory, so each is fetched this many places before its turn. */
#define PREFETCH_DISTANCE 12

/* Merging takes another pass rather than read its runs in smaller pieces than this. */
#define LEAST_WINDOW 4096

/* A record's key, and its index in memory. */
typedef struct Slot
{
	uint64 key;
	uint64 place;
} Slot;

typedef struct Run
{
	LshStoreReader reader;
	uint64 offset; /* of its first unmerged record */
	uint64 end;
} Run;

struct LshSorter
{
	MemoryContext context;
	Size width;
	Size memory;
	int64 *spilled;
	bool reading;

	/* Records in memory. `slots` has twice the capacity: the second half is scratch. */
	char *records;
	Slot *slots;
	Size count;
	Size capacity;
	Size most;
	Size next;

	/* Runs lie end to end in the store; all but the last have `run_bytes`. */
	LshStore *store;
	uint64 run_bytes;

	/* The runs being merged. The heap has each one's next key; its top was returned last, unless
	 * `fresh`. */
	Run *runs;
	int run_count;
	LshHeap heap;
	bool fresh;
};

LshSorter *
lsh_sorter_create(Size width, Size memory, int64 *spilled)
{
	LshSorter *sorter = palloc0(sizeof(LshSorter));

	sorter->context = CurrentMemoryContext;
	sorter->width = width;
	sorter->memory = memory;
	sorter->spilled = spilled;
	sorter->most = Min(Max(memory / (width + 2 * sizeof(Slot)), FIRST_CAPACITY), PG_INT32_MAX);
	return sorter;
}

static inline void
insertion_sort(Slot *slots, Size count)
{
	for (Size i = 1; i < count; i++)
	{
		Slot moving = slots[i];
		Size at = i;

		for (; at > 0 && slots[at - 1].key > moving.key; at--)
			slots[at] = slots[at - 1];
		slots[at] = moving;
	}
}

/* Splits on the highest bits that differ. Small parts are left for one insertion sort of all. */
static void
split_by_radix(Slot *slots, Slot *scratch, Size count)
{
	uint32 ends[1 << RADIX_BITS];
	uint64 differing = 0;
	int bits = Min(pg_leftmost_one_pos64(count) + 1, RADIX_BITS);
	uint32 mask = (1U << bits) - 1;
	uint32 start = 0;
	int shift;

	CHECK_FOR_INTERRUPTS();
	for (Size i = 1; i < count; i++)
		differing |= slots[i].key ^ slots[0].key;
	if (differing == 0)
		return;
	shift = Max(pg_leftmost_one_pos64(differing) + 1 - bits, 0);

	memset(ends, 0, (mask + 1) * sizeof(uint32));
	for (Size i = 0; i < count; i++)
		ends[(slots[i].key >> shift) & mask]++;
	for (uint32 part = 0; part <= mask; part++)
	{
		uint32 length = ends[part];

		ends[part] = start;
		start += length;
	}
	for (Size i = 0; i < count; i++)
		scratch[ends[(slots[i].key >> shift) & mask]++] = slots[i];
	memcpy(slots, scratch, count * sizeof(Slot));

	start = 0;
	for (uint32 part = 0; part <= mask; start = ends[part++])
		if (ends[part] - start > INSERTION_SORT_MAX)
			split_by_radix(slots + start, scratch, ends[part] - start);
}

static void
sort_in_memory(LshSorter *sorter)
{
	for (Size i = 0; i < sorter->count; i++)
		sorter->slots[i] = (Slot){*(uint64 *) (sorter->records + i * sorter->width), i};
	if (sorter->count > INSERTION_SORT_MAX)
		split_by_radix(sorter->slots, sorter->slots + sorter->capacity, sorter->count);
	insertion_sort(sorter->slots, sorter->count);
}

static inline const char *
sorted_record(const LshSorter *sorter, Size position)
{
	if (position + PREFETCH_DISTANCE < sorter->count)
	{
		const char *later =
			sorter->records + sorter->slots[position + PREFETCH_DISTANCE].place * sorter->width;

		__builtin_prefetch(later);
		__builtin_prefetch(later + sorter->width - 1);
	}
	return sorter->records + sorter->slots[position].place * sorter->width;
}

/* A store that buffers writes, and no more. */
static LshStore *
create_run_store(const LshSorter *sorter)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);
	LshStore *store = lsh_store_create(lsh_io_bytes(sorter->memory) * 2, sorter->spilled);

	MemoryContextSwitchTo(caller);
	return store;
}

static void
write_run(LshSorter *sorter)
{
	Size width = sorter->width;

	if (sorter->store == NULL)
	{
		sorter->store = create_run_store(sorter);
		sorter->run_bytes = sorter->count * width;
	}
	sort_in_memory(sorter);
	for (Size i = 0; i < sorter->count; i++)
		memcpy(lsh_store_append(sorter->store, width), sorted_record(sorter, i), width);
	sorter->count = 0;
}

static void
free_records(LshSorter *sorter)
{
	if (sorter->capacity > 0)
	{
		pfree(sorter->records);
		pfree(sorter->slots);
	}
	sorter->capacity = 0;
}

static void
grow(LshSorter *sorter)
{
	Size capacity = Min(Max(4 * sorter->capacity, FIRST_CAPACITY), sorter->most);

	if (sorter->capacity == 0)
		sorter->records = MemoryContextAllocHuge(sorter->context, capacity * sorter->width);
	else
	{
		pfree(sorter->slots);
		sorter->records = repalloc_huge(sorter->records, capacity * sorter->width);
	}
	sorter->slots = MemoryContextAllocHuge(sorter->context, 2 * capacity * sizeof(Slot));
	sorter->capacity = capacity;
}

void *
lsh_sorter_add(LshSorter *sorter, uint64 key)
{
	uint64 *record;

	Assert(!sorter->reading);
	if (sorter->count == sorter->most)
		write_run(sorter);
	else if (sorter->count == sorter->capacity)
		grow(sorter);
	record = (uint64 *) (sorter->records + sorter->count++ * sorter->width);
	*record = key;
	return record;
}

uint64
lsh_sorter_count(const LshSorter *sorter)
{
	return sorter->count + (sorter->store != NULL ? sorter->store->bytes / sorter->width : 0);
}

static inline const uint64 *
run_head(const LshSorter *sorter, Run *run)
{
	if (unlikely(!lsh_store_reader_holds(&run->reader, run->offset, sorter->width)))
		lsh_store_reader_load(&run->reader, run->offset,
							  Min(run->reader.widest, run->end - run->offset));
	return lsh_store_read(&run->reader, run->offset, sorter->width);
}

/* Starts to merge the runs in [from, to) of the store. */
static void
start_merge(LshSorter *sorter, uint64 from, uint64 to)
{
	int count = (int) ((to - from + sorter->run_bytes - 1) / sorter->run_bytes);
	Size window = Max(Min(sorter->memory / count, lsh_io_bytes(sorter->memory)), sorter->width);

	sorter->runs = MemoryContextAlloc(sorter->context, count * sizeof(Run));
	sorter->heap =
		(LshHeap){MemoryContextAlloc(sorter->context, count * sizeof(LshHeapItem)), 0, count};
	sorter->run_count = count;
	sorter->fresh = true;
	for (int i = 0; i < count; i++)
	{
		Run *run = &sorter->runs[i];

		run->reader = lsh_store_reader_open(sorter->store, window);
		run->offset = from + i * sorter->run_bytes;
		run->end = Min(run->offset + sorter->run_bytes, to);
		lsh_heap_push(&sorter->heap, (LshHeapItem){*run_head(sorter, run), i});
	}
}

static const void *
merge_next(LshSorter *sorter)
{
	LshHeap *heap = &sorter->heap;

	if (!sorter->fresh && heap->count > 0)
	{
		uint64 number = heap->items[0].value;
		Run *run = &sorter->runs[number];

		run->offset += sorter->width;
		if (run->offset < run->end)
			lsh_heap_replace(heap, 0, (LshHeapItem){*run_head(sorter, run), number});
		else
			lsh_heap_pop(heap);
	}
	sorter->fresh = false;
	return heap->count == 0 ? NULL : run_head(sorter, &sorter->runs[heap->items[0].value]);
}

static void
end_merge(LshSorter *sorter)
{
	if (sorter->run_count == 0)
		return;
	for (int i = 0; i < sorter->run_count; i++)
		lsh_store_reader_close(&sorter->runs[i].reader);
	pfree(sorter->runs);
	pfree(sorter->heap.items);
	sorter->run_count = 0;
}

/* Merges runs into longer ones until one merge can take them all, and starts that merge. */
static void
merge_runs(LshSorter *sorter)
{
	uint64 fan_in = Min(Max(sorter->memory / LEAST_WINDOW, 4), 4096);
	uint64 bytes = sorter->store->bytes;

	lsh_store_seal(sorter->store);
	for (; bytes > fan_in * sorter->run_bytes; sorter->run_bytes *= fan_in)
	{
		LshStore *longer = create_run_store(sorter);
		const void *record;

		for (uint64 from = 0; from < bytes; from += fan_in * sorter->run_bytes)
		{
			start_merge(sorter, from, Min(from + fan_in * sorter->run_bytes, bytes));
			while ((record = merge_next(sorter)) != NULL)
				memcpy(lsh_store_append(longer, sorter->width), record, sorter->width);
			end_merge(sorter);
		}
		lsh_store_free(sorter->store);
		lsh_store_seal(longer);
		sorter->store = longer;
	}
	start_merge(sorter, 0, bytes);
}

static void
end_input(LshSorter *sorter)
{
	sorter->reading = true;
	if (sorter->store == NULL)
		sort_in_memory(sorter);
	else
	{
		write_run(sorter);
		free_records(sorter);
		merge_runs(sorter);
	}
}

const void *
lsh_sorter_next(LshSorter *sorter)
{
	if (unlikely(!sorter->reading))
		end_input(sorter);
	if (sorter->store != NULL)
		return merge_next(sorter);
	if (sorter->next == sorter->count)
		return NULL;
	return sorted_record(sorter, sorter->next++);
}

void
lsh_sorter_reset(LshSorter *sorter)
{
	end_merge(sorter);
	if (sorter->store != NULL)
		lsh_store_free(sorter->store);
	sorter->store = NULL;
	sorter->reading = false;
	sorter->count = sorter->next = 0;
}

void
lsh_sorter_free(LshSorter *sorter)
{
	lsh_sorter_reset(sorter);
	free_records(sorter);
	pfree(sorter);
}
