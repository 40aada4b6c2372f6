/* Entries, which stand for items in buckets, and windows of them that are compared in bulk. */
#ifndef LSH_JOIN_ENGINE_WINDOW_H
#define LSH_JOIN_ENGINE_WINDOW_H

#include "join/cell/blocks.h"
#include "join/cell/space.h"
#include "join/engine/filter.h"
#include "join/engine/items.h"
#include "sketch/packed.h"

/* The lowest bits of an entry's key. Above them is its size, and above that its bucket. */
#define LSH_ENTRY_RIGHT 1
#define LSH_ENTRY_VISITOR 2 /* it meets only earlier entries that are not visitors */
#define LSH_ENTRY_SIZE_SHIFT 2

/* The most places that one scan finds. */
#define LSH_WINDOW_CHUNK LSH_SCAN_CODES

/*
 * When a bucket is a token, an entry's "rest" measures the part of its value from that token on.
 * Two values whose first shared token this is can match only if their rests are large enough.
 */
typedef enum LshRestRule
{
	LSH_REST_IGNORED,
	LSH_REST_OVERLAP, /* a rest counts tokens, and each must reach the overlap of a match */
	LSH_REST_PRODUCT /* a rest is a share of the norm, and their product must reach the threshold */
} LshRestRule;

typedef struct LshEntry
{
	uint64 key;
	uint32 item;
	union
	{
		float rest;  /* see LshRestRule */
		uint32 slot; /* in a cell: see cell/cells.h */
	};
	uint8 code[FLEXIBLE_ARRAY_MEMBER];
} LshEntry;

/* How the entries of one join are made and compared. */
typedef struct LshEntryFormat
{
	const LshItems *items;
	LshTask *task;
	LshFilter *filter;
	struct LshCells *cells; /* NULL unless the buckets are cells, which need no filter */
	LshRestRule rule;
	Size bytes;       /* of an entry with its code */
	uint64 size_mask; /* 0 if sizes do not matter */
	uint64 bucket_mask;
} LshEntryFormat;

/* Entries of one side, in columns, by ascending size. */
typedef struct LshWindow
{
	const LshEntryFormat *format;
	int capacity;
	int first; /* those before it are too small to match any more */
	int count;
	char *memory;
	uint32 *sizes;
	uint32 *items;
	union
	{
		float *rests;
		uint32 *slots;
	};
	uint8 *heads;
	uint8 *tails;
	LshColumns columns; /* in place of heads and tails, if the filter is in columns */
	LshBlocks blocks;   /* likewise, for cells */
} LshWindow;

/* Places of a window, counted from `first`. */
typedef struct LshHits
{
	int first;
	int count;
	uint16 places[LSH_WINDOW_CHUNK + LSH_SCAN_SLACK];
} LshHits;

extern LshEntryFormat lsh_entry_format(const LshItems *items, LshFilter *filter, LshRestRule rule);

/* Fills in an item's entry, which is then in no bucket. Without a code, `value` may be NULL. */
extern void lsh_entry_describe(const LshEntryFormat *format, LshOperand operand, LshEntry *entry);

/* A window of about `memory` bytes. */
extern LshWindow lsh_window_open(const LshEntryFormat *format, Size memory);
extern void lsh_window_close(LshWindow *window);

/* The entry that a place holds, without its bucket and side. */
extern void lsh_window_get(const LshWindow *window, int at, LshEntry *entry);

/*
 * Finds places whose heads, codes in columns or bitmaps are near enough to the entry's. The sizes
 * in [from, end) must allow a match. It may stop before `end`, and returns where to go on.
 */
extern int lsh_window_scan(const LshWindow *window, const LshEntry *entry, int from, int end,
						   LshHits *hits);

static inline LshSide
lsh_entry_side(const LshEntry *entry)
{
	return entry->key & LSH_ENTRY_RIGHT ? LSH_RIGHT : LSH_LEFT;
}

static inline uint32
lsh_entry_size(const LshEntryFormat *format, const LshEntry *entry)
{
	return (entry->key >> LSH_ENTRY_SIZE_SHIFT) & format->size_mask;
}

/* Copies an entry into the bucket that the highest bits of `hash` name. */
static inline void
lsh_entry_place(const LshEntryFormat *format, const LshEntry *entry, uint64 hash, LshEntry *placed)
{
	memcpy(placed, entry, format->bytes);
	placed->key |= hash & format->bucket_mask;
}

static inline void
lsh_window_add(LshWindow *window, const LshEntry *entry)
{
	const LshFilter *filter = window->format->filter;
	Size at = window->count++;

	window->sizes[at] = lsh_entry_size(window->format, entry);
	window->items[at] = entry->item;
	window->slots[at] = entry->slot;
	if (window->format->cells != NULL)
	{
		window->blocks.reaches[at] = ((const LshProbes *) entry->code)->reach;
		if (at % LSH_SLICE_LANES == 0)
			window->blocks.states[at / LSH_SLICE_LANES].filled = 0;
		return;
	}
	if (filter->in_columns)
	{
		lsh_columns_put(&window->columns, (int) at, entry->code);
		return;
	}
	if (filter->bytes > 0)
		memcpy(window->heads + at * LSH_STEP_BYTES, entry->code, LSH_STEP_BYTES);
	if (filter->tail_bytes > 0)
		memcpy(window->tails + at * filter->tail_bytes, entry->code + LSH_STEP_BYTES,
			   filter->tail_bytes);
}

static inline LshSizes
lsh_window_sizes(const LshWindow *window, const LshEntry *entry, int at)
{
	return lsh_task_sizes(window->format->task, window->sizes[at],
						  lsh_entry_size(window->format, entry), lsh_entry_side(entry));
}

static inline bool
lsh_window_sizes_allow(const LshWindow *window, const LshEntry *entry, int at)
{
	if (window->format->cells != NULL)
		return lsh_entry_size(window->format, entry) <= window->blocks.reaches[at] &&
			   window->sizes[at] <= ((const LshProbes *) entry->code)->reach;
	return window->format->size_mask == 0 ||
		   lsh_task_native(window->format->task, lsh_window_sizes(window, entry, at)) <= 1;
}

/* Moves `first` past the places that are too small for this entry, and so for any later one. */
static inline void
lsh_window_pass_small(LshWindow *window, const LshEntry *entry)
{
	while (window->first < window->count && !lsh_window_sizes_allow(window, entry, window->first))
		window->first++;
}

static inline bool
lsh_rests_allow(const LshTask *task, LshRestRule rule, LshSizes sizes, float x, float y)
{
	if (rule == LSH_REST_OVERLAP)
		return Min(x, y) >= lsh_task_overlap(task, sizes);
	return rule == LSH_REST_IGNORED || (double) x * y >= task->threshold;
}

/*
 * Whether an entry and a hit are worth a test. An item meets itself only where two of its tokens
 * fall into one bucket by chance.
 */
static inline bool
lsh_window_keeps(const LshWindow *window, const LshEntry *entry, int at)
{
	const LshEntryFormat *format = window->format;
	LshSizes sizes = lsh_window_sizes(window, entry, at);

	if (format->cells != NULL)
		return entry->item != window->items[at] && lsh_blocks_keep(window, entry, at);
	return lsh_rests_allow(format->task, format->rule, sizes, entry->rest, window->rests[at]) &&
		   (format->filter->in_columns ||
			lsh_filter_keeps(format->filter, sizes, entry->code,
							 window->heads + (Size) at * LSH_STEP_BYTES,
							 window->tails + (Size) at * format->filter->tail_bytes)) &&
		   entry->item != window->items[at];
}

#endif
