/* Making entries, and scanning the heads of their codes. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/cell/records.h"

/* The heads of a full window, or its codes in columns, stay in a core's own cache. */
#define WINDOW_MAX 8192
#define COLUMNS_BYTES_MAX ((Size) 384 << 10)

/* Fewer heads than this are not worth a scan. */
#define SCAN_MIN 3

LshEntryFormat
lsh_entry_format(const LshItems *items, LshFilter *filter, LshRestRule rule)
{
	LshEntryFormat format = {.items = items,
							 .task = items->task,
							 .filter = filter,
							 .rule = rule,
							 .bytes = offsetof(LshEntry, code) + filter->bytes};

	if (lsh_task_sized(items->task))
		format.size_mask = pg_nextpower2_64((uint64) items->greatest_size + 1) - 1;
	format.bucket_mask = ~(((format.size_mask + 1) << LSH_ENTRY_SIZE_SHIFT) - 1);
	return format;
}

void
lsh_entry_describe(const LshEntryFormat *format, LshOperand operand, LshEntry *entry)
{
	entry->key = (operand.item->size & format->size_mask) << LSH_ENTRY_SIZE_SHIFT |
				 (operand.item->side == LSH_RIGHT ? LSH_ENTRY_RIGHT : 0);
	entry->item = operand.number;
	entry->rest = 0;
	lsh_filter_encode(format->filter, operand.value, entry->code);
}

LshWindow
lsh_window_open(const LshEntryFormat *format, Size memory)
{
	Size bytes = format->filter->in_columns ? Min(memory, COLUMNS_BYTES_MAX) : memory;
	Size fitting =
		format->cells != NULL ? lsh_blocks_capacity(format, memory) : bytes / format->bytes;
	Size capacity = Max(Min(Min(fitting, WINDOW_MAX), format->items->count), 1);
	Size head_bytes = format->cells != NULL ? 0 : LSH_STEP_BYTES;
	Size tail_bytes = format->filter->tail_bytes;
	LshWindow window = {.format = format, .capacity = (int) capacity};

	capacity = TYPEALIGN(LSH_BLOCK_CODES, capacity);
	window.memory =
		palloc(capacity * (head_bytes + tail_bytes + 3 * sizeof(uint32)) + PG_CACHE_LINE_SIZE);
	window.heads = (uint8 *) CACHELINEALIGN(window.memory);
	window.tails = window.heads + capacity * head_bytes;
	window.sizes = (uint32 *) (window.tails + capacity * tail_bytes);
	window.items = window.sizes + capacity;
	window.rests = (float *) (window.items + capacity);
	if (format->filter->in_columns)
		window.columns = (LshColumns){memset(window.heads, 0, capacity * format->filter->bytes),
									  (int) capacity, format->filter->bytes / LSH_STEP_BYTES};
	if (format->cells != NULL)
		window.blocks = lsh_blocks_open(format, window.capacity);
	return window;
}

void
lsh_window_close(LshWindow *window)
{
	if (window->memory != NULL)
		pfree(window->memory);
	if (window->blocks.words != NULL)
		lsh_blocks_close(&window->blocks);
}

void
lsh_window_get(const LshWindow *window, int at, LshEntry *entry)
{
	const LshFilter *filter = window->format->filter;

	if (window->format->cells != NULL)
		lsh_record_entry(window->format, window->slots[at], entry);
	entry->key = (uint64) window->sizes[at] << LSH_ENTRY_SIZE_SHIFT;
	entry->item = window->items[at];
	entry->slot = window->slots[at];
	if (filter->in_columns)
		lsh_columns_get(&window->columns, at, entry->code);
	if (filter->in_columns || filter->bytes == 0)
		return;
	memcpy(entry->code, window->heads + (Size) at * LSH_STEP_BYTES, LSH_STEP_BYTES);
	memcpy(entry->code + LSH_STEP_BYTES, window->tails + (Size) at * filter->tail_bytes,
		   filter->tail_bytes);
}

static inline int
scan_chunk(const LshWindow *window, const LshEntry *entry, int from, int count, uint16 *hits)
{
	LshFilter *filter = window->format->filter;
	int limit;

	if (filter->in_columns)
		return lsh_scan_columns(&window->columns, from, count, entry->code, filter->metric,
								filter->step_limits, hits);
	if (count < SCAN_MIN || filter->kind == LSH_FILTER_NONE)
	{
		for (int i = 0; i < count; i++)
			hits[i] = i;
		return count;
	}
	limit = lsh_filter_head_limit(filter, lsh_window_sizes(window, entry, from),
								  lsh_window_sizes(window, entry, from + count - 1));
	return lsh_scan_rows(entry->code, window->heads + (Size) from * LSH_STEP_BYTES, LSH_STEP_BYTES,
						 count, filter->field_bits, limit, hits);
}

int
lsh_window_scan(const LshWindow *window, const LshEntry *entry, int from, int end, LshHits *hits)
{
	int count = Min(end - from, LSH_WINDOW_CHUNK);

	if (window->format->cells != NULL)
		return lsh_blocks_scan(window, entry, from, end, hits);
	hits->first = from;
	hits->count = scan_chunk(window, entry, from, count, hits->places);
	return from + count;
}
