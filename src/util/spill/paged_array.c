/* An array that spills. Page p can only be in frame p modulo the number of frames. */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/wait_event.h"

#include "util/spill/paged_array.h"
#include "util/spill/temp_file.h"

/* Small, since a miss usually wants one item. */
#define PAGE_BYTES 1024

typedef struct Frame
{
	int64 page;
	bool dirty;
	uint64 items[PAGE_BYTES / sizeof(uint64)];
} Frame;

struct LshPagedArray
{
	Size width;
	int page_bits;    /* a page holds 2^page_bits items */
	int64 frame_mask; /* from a page to its frame */
	File file;        /* -1 if every page has a frame */
	Frame frames[FLEXIBLE_ARRAY_MEMBER];
};

LshPagedArray *
lsh_paged_create(int64 count, Size width, Size memory)
{
	int page_bits = pg_leftmost_one_pos64(PAGE_BYTES / width);
	int64 pages = (count >> page_bits) + 1;
	int64 fitting = (int64) (memory / sizeof(Frame)) + 1;
	int64 frame_count = pages <= fitting ? pages : (int64) pg_prevpower2_64(fitting);
	LshPagedArray *array =
		palloc_extended(offsetof(LshPagedArray, frames) + frame_count * sizeof(Frame),
						MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);

	array->width = width;
	array->page_bits = page_bits;
	array->frame_mask = (int64) pg_nextpower2_64(frame_count) - 1;
	array->file = -1;
	for (int64 i = 0; i < frame_count; i++)
		array->frames[i].page = i;
	if (frame_count < pages)
		array->file = lsh_temp_file_create();
	return array;
}

static void
replace_page(const LshPagedArray *array, Frame *frame, int64 page)
{
	char *items = (char *) frame->items;

	CHECK_FOR_INTERRUPTS();
	if (frame->dirty)
		lsh_temp_file_write(array->file, frame->page * PAGE_BYTES, items, PAGE_BYTES);

	/* A page that was never written is a hole in the file, or lies past its end. */
	memset(items, 0, PAGE_BYTES);
	if (FileRead(array->file, items, PAGE_BYTES, page * PAGE_BYTES, WAIT_EVENT_BUFFILE_READ) < 0)
		ereport(ERROR,
				(errcode_for_file_access(),
				 errmsg("could not read temporary file \"%s\": %m", FilePathName(array->file))));
	frame->page = page;
	frame->dirty = false;
}

static void *
find_item(LshPagedArray *array, int64 index, bool writing)
{
	int64 page = index >> array->page_bits;
	Frame *frame = &array->frames[page & array->frame_mask];

	if (frame->page != page)
		replace_page(array, frame, page);
	frame->dirty |= writing;
	return (char *) frame->items + (index - (page << array->page_bits)) * array->width;
}

const void *
lsh_paged_read(LshPagedArray *array, int64 index)
{
	return find_item(array, index, false);
}

void *
lsh_paged_write(LshPagedArray *array, int64 index)
{
	return find_item(array, index, true);
}

void
lsh_paged_free(LshPagedArray *array)
{
	if (array->file >= 0)
		lsh_temp_file_delete(array->file);
	pfree(array);
}
