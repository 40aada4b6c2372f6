/* Stamping, checking, reading and writing pages. */
#ifndef LSH_INDEX_STORAGE_PAGE_H
#define LSH_INDEX_STORAGE_PAGE_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "index/storage/format.h"

static inline LshStamp *
lsh_page_stamp(Page page)
{
	return (LshStamp *) PageGetContents(page);
}

static inline char *
lsh_page_data(Page page)
{
	return (char *) page + LSH_PAGE_DATA_OFFSET;
}

static inline int
lsh_page_used(Page page)
{
	return ((PageHeader) page)->pd_lower - LSH_PAGE_DATA_OFFSET;
}

static inline bool
lsh_page_is(Page page, uint64 extent, BlockNumber block)
{
	return lsh_page_stamp(page)->extent == extent && lsh_page_stamp(page)->block == block;
}

/* An empty page. */
extern void lsh_page_init(Page page, uint64 extent, BlockNumber block);

/* Records that the page now has `used` bytes of data. */
extern void lsh_page_seal(Page page, int used);

/* Adds data for which the page has room. */
extern void lsh_page_append(Page page, const void *data, int bytes);

/* Reports damage unless the page's bounds and CRC are right. */
extern void lsh_page_verify(Relation index, BlockNumber block, Page page);

/*
 * Reads and locks a block, or returns InvalidBuffer if it does not belong to that extent. A CRC
 * takes about as long as searching the page, so it is checked only as the page comes from disk.
 */
extern Buffer lsh_page_lock(Relation index, uint64 extent, BlockNumber block, int mode,
							BufferAccessStrategy strategy);

/* Reports a block for which lsh_page_lock() failed, though its extent is in the directory. */
extern LSH_NORETURN void lsh_page_misplaced(Relation index, BlockNumber block);

/* Replaces a block with a finished page, and logs it. */
extern void lsh_page_write(Relation index, BlockNumber block, Page page,
						   BufferAccessStrategy strategy);

/* The same for bytes `from` to `to` of its data. What the block has of the same extent stays. */
extern void lsh_page_write_range(Relation index, BlockNumber block, Page page, int from, int to,
								 BufferAccessStrategy strategy);

/* Raises the error for a damaged block. */
extern LSH_NORETURN void lsh_corrupt(Relation index, BlockNumber block, const char *detail);

#endif
