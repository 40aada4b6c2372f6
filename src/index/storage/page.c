/* Stamping, checking, reading and writing pages. */
#include "postgres.h"

#include "access/xloginsert.h"
#include "executor/instrument.h"
#include "miscadmin.h"

#include "index/storage/buffer_hints.h"
#include "index/storage/page.h"

static pg_crc32c
data_crc(Page page)
{
	pg_crc32c crc;

	/* Not finalised, so that lsh_page_append() can carry it on. */
	INIT_CRC32C(crc);
	COMP_CRC32C(crc, lsh_page_data(page), lsh_page_used(page));
	return crc;
}

void
lsh_page_init(Page page, uint64 extent, BlockNumber block)
{
	PageInit(page, BLCKSZ, 0);
	lsh_page_stamp(page)->extent = extent;
	lsh_page_stamp(page)->block = block;
	lsh_page_seal(page, 0);
}

void
lsh_page_seal(Page page, int used)
{
	((PageHeader) page)->pd_lower = LSH_PAGE_DATA_OFFSET + used;
	lsh_page_stamp(page)->crc = data_crc(page);
}

void
lsh_page_append(Page page, const void *data, int bytes)
{
	memcpy(lsh_page_data(page) + lsh_page_used(page), data, bytes);
	((PageHeader) page)->pd_lower += bytes;
	COMP_CRC32C(lsh_page_stamp(page)->crc, data, bytes);
}

/* Generic WAL trusts pd_lower and pd_upper. */
static bool
bounds_are_right(Page page)
{
	return lsh_page_used(page) >= 0 && lsh_page_used(page) <= LSH_PAGE_BYTES &&
		   ((PageHeader) page)->pd_upper == BLCKSZ;
}

void
lsh_page_verify(Relation index, BlockNumber block, Page page)
{
	if (!bounds_are_right(page) || !EQ_CRC32C(data_crc(page), lsh_page_stamp(page)->crc))
		lsh_corrupt(index, block, "The page fails its checksum.");
}

typedef struct Place
{
	Relation index;
	BlockNumber block;
} Place;

/* The server's own errors, for a short file or a bad page header, name only the file. */
static void
name_place(void *argument)
{
	const Place *place = argument;

	errcontext("reading index \"%s\" at block %u", RelationGetRelationName(place->index),
			   place->block);
}

static int64
blocks_read(void)
{
	return pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read;
}

Buffer
lsh_page_lock(Relation index, uint64 extent, BlockNumber block, int mode,
			  BufferAccessStrategy strategy)
{
	Place place = {index, block};
	ErrorContextCallback context = {
		.previous = error_context_stack, .callback = name_place, .arg = &place};
	int64 read_before = blocks_read();
	Buffer buffer;
	Page page;

	error_context_stack = &context;

	/* ReadRecentBuffer() takes a spinlock, for which all backends would queue on the metapage. */
	if (strategy == NULL && block != LSH_META_BLOCK && mode == BUFFER_LOCK_SHARE)
		buffer = lsh_hinted_read(index, block);
	else
		buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	error_context_stack = context.previous;
	LockBuffer(buffer, mode);
	page = BufferGetPage(buffer);

	/*
	 * A damaged page stays in the cache. PD_PAGE_FULL, a hint bit that an index has no other use
	 * for, has every backend check it again.
	 */
	if (blocks_read() != read_before && bounds_are_right(page) &&
		!EQ_CRC32C(data_crc(page), lsh_page_stamp(page)->crc))
		PageSetFull(page);
	if (!lsh_page_is(page, extent, block))
	{
		UnlockReleaseBuffer(buffer);
		return InvalidBuffer;
	}
	if (unlikely(PageIsFull(page) || !bounds_are_right(page)))
		lsh_page_verify(index, block, page);
	return buffer;
}

void
lsh_page_misplaced(Relation index, BlockNumber block)
{
	lsh_corrupt(index, block, "The page does not belong where the directory puts it.");
}

/* Copies a finished page into a buffer that is locked exclusively, logs it, and releases it. */
static void
store_page(Relation index, Buffer buffer, Page page)
{
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), page, BLCKSZ);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
lsh_page_write(Relation index, BlockNumber block, Page page, BufferAccessStrategy strategy)
{
	store_page(index, ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_ZERO_AND_LOCK, strategy),
			   page);
}

void
lsh_page_write_range(Relation index, BlockNumber block, Page page, int from, int to,
					 BufferAccessStrategy strategy)
{
	uint64 extent = lsh_page_stamp(page)->extent;
	Buffer buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	PGAlignedBlock whole;

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (lsh_page_is(BufferGetPage(buffer), extent, block))
	{
		memcpy(whole.data, BufferGetPage(buffer), BLCKSZ);
		lsh_page_verify(index, block, whole.data);
	}
	else
		lsh_page_init(whole.data, extent, block);
	memcpy(lsh_page_data(whole.data) + from, lsh_page_data(page) + from, to - from);
	lsh_page_seal(whole.data, Max(lsh_page_used(whole.data), to));
	store_page(index, buffer, whole.data);
}

void
lsh_corrupt(Relation index, BlockNumber block, const char *detail)
{
	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" is damaged at block %u", RelationGetRelationName(index), block),
			 errdetail_internal("%s", detail), errhint("REINDEX it.")));
}
