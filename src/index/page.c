/* Stamping, checking and adding pages. */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"

#include "index/page.h"

/* Blocks added under one hold of the extension lock. */
#define EXTEND_STEP 64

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

bool
lsh_page_crc_matches(Page page)
{
	return EQ_CRC32C(data_crc(page), lsh_page_stamp(page)->crc);
}

void
lsh_page_write(Relation index, BlockNumber block, Page page)
{
	Buffer buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_ZERO_AND_LOCK, NULL);

	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), page, BLCKSZ);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
lsh_extend(Relation index, BlockNumber blocks)
{
	BlockNumber length;

	do
	{
		CHECK_FOR_INTERRUPTS();
		LockRelationForExtension(index, ExclusiveLock);
		length = RelationGetNumberOfBlocks(index);
		if (length < blocks)
		{
			int step = (int) Min(blocks - length, EXTEND_STEP);

			lsh_zero_extend(RelationGetSmgr(index), length, step);
			length += step;
		}
		UnlockRelationForExtension(index, ExclusiveLock);
	} while (length < blocks);
}

void
lsh_corrupt(Relation index, BlockNumber block, const char *detail)
{
	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" is damaged at block %u", RelationGetRelationName(index), block),
			 errdetail_internal("%s", detail), errhint("REINDEX it.")));
}
