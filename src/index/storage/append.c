/*
 * GenericXLogFinish() finds what changed by comparing two copies of the page byte by byte, which
 * takes longer than all the rest of an insert. An append knows what it changed, so it writes the
 * same generic record itself, on the versions whose replay it is tested against.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/xloginsert.h"
#include "miscadmin.h"

#include "index/storage/append.h"

/* A generic record has, for its page, any number of these, each followed by its bytes. */
typedef struct Fragment
{
	OffsetNumber offset;
	OffsetNumber length;
} Fragment;

/* Both must stay as they are until the record is inserted. */
static void
register_fragment(Fragment *fragment, Page page, void *start, int length)
{
	*fragment = (Fragment){.offset = (char *) start - (char *) page, .length = length};
	XLogRegisterBufData(0, (char *) fragment, sizeof(Fragment));
	XLogRegisterBufData(0, start, length);
}

void
lsh_append_logged(Relation index, Buffer buffer, const void *data, int bytes)
{
	Page page = BufferGetPage(buffer);
	char *end = lsh_page_data(page) + lsh_page_used(page);
	Fragment fragments[3];
	XLogRecPtr position;

	if (!LSH_GENERIC_RECORDS_ARE_KNOWN || !RelationNeedsWAL(index))
	{
		GenericXLogState *log = GenericXLogStart(index);

		lsh_page_append(GenericXLogRegisterBuffer(log, buffer, 0), data, bytes);
		GenericXLogFinish(log);
		return;
	}

	START_CRIT_SECTION();
	lsh_page_append(page, data, bytes);
	MarkBufferDirty(buffer);
	XLogBeginInsert();
	XLogRegisterBuffer(0, buffer, REGBUF_STANDARD);
	register_fragment(&fragments[0], page, &((PageHeader) page)->pd_lower, sizeof(LocationIndex));
	register_fragment(&fragments[1], page, &lsh_page_stamp(page)->crc, sizeof(pg_crc32c));
	register_fragment(&fragments[2], page, end, bytes);
	position = XLogInsert(RM_GENERIC_ID, 0);
	PageSetLSN(page, position);
	END_CRIT_SECTION();
}
