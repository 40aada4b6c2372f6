/* The shared buffers in which this backend last found pages. */
#include "postgres.h"

#include "pgstat.h"
#include "storage/buf_internals.h"

#include "compat.h"
#include "index/storage/buffer_hints.h"
#include "sketch/simd/isa.h"

/* Enough hints for the pages of 1 GB. */
#define SLOTS (1 << 17)

#define LOOKUPS_PER_WRONG_HINT 16
#define MAX_LOOKUPS_DUE 256

/* A slot holds a hint, which the server checks. It may be out of date, or of another page. */
static Buffer slots[SLOTS];

/*
 * The number of coming prefetches that ask the server for the page's buffer, though they have a
 * hint. Each wrong hint raises it. Without that, an index that outgrows the hints or the shared
 * buffers would never be read ahead from disk.
 */
static int lookups_due;

static inline Buffer *
slot_of(Relation relation, BlockNumber block)
{
	return &slots[(RelationGetRelid(relation) * UINT32_C(0x9e3779b9) + block) % SLOTS];
}

static inline void
note_wrong_hint(void)
{
	lookups_due = Min(lookups_due + LOOKUPS_PER_WRONG_HINT, MAX_LOOKUPS_DUE);
}

/* ReadRecentBuffer() does not count a use, so it would let a page that is in use be evicted. */
static inline bool
counts_no_more_uses(Buffer buffer)
{
	uint32 state = pg_atomic_read_u32(&GetBufferDescriptor(buffer - 1)->state);

	return BUF_STATE_GET_USAGECOUNT(state) == BM_MAX_USAGE_COUNT;
}

Buffer
lsh_hinted_read(Relation relation, BlockNumber block)
{
	Buffer *slot = slot_of(relation, block);
	Buffer hint = *slot;

	if (RelationUsesLocalBuffers(relation))
		return ReadBuffer(relation, block);
	if (hint != InvalidBuffer && counts_no_more_uses(hint) &&
		ReadRecentBuffer(lsh_relation_locator(relation), MAIN_FORKNUM, block, hint))
	{
		pgstat_count_buffer_read(relation);
		pgstat_count_buffer_hit(relation);
		return hint;
	}
	*slot = ReadBuffer(relation, block);
	if (hint != InvalidBuffer && hint != *slot)
		note_wrong_hint();
	return *slot;
}

static void
prefetch_lines(Buffer buffer, int offset, int bytes)
{
	const char *page;

	if (buffer == InvalidBuffer)
		return;
	page = BufferGetBlock(buffer);
	__builtin_prefetch(GetBufferDescriptor(buffer - 1), 1);
	__builtin_prefetch(page);
	for (int line = offset - offset % LSH_CACHE_LINE; line < offset + bytes; line += LSH_CACHE_LINE)
		__builtin_prefetch(page + line);
}

/* The page's buffer, or InvalidBuffer if it has none. The server then starts to read it. */
static Buffer
find_buffer(Relation relation, BlockNumber block)
{
	if (RelationUsesLocalBuffers(relation) || effective_io_concurrency == 0)
		return InvalidBuffer;
	return PrefetchBuffer(relation, MAIN_FORKNUM, block).recent_buffer;
}

void
lsh_hinted_prefetch(Relation relation, BlockNumber block, int offset, int bytes)
{
	Buffer *slot = slot_of(relation, block);

	if (*slot == InvalidBuffer)
		*slot = find_buffer(relation, block);
	else if (lookups_due > 0 && effective_io_concurrency > 0)
	{
		Buffer hint = *slot;

		lookups_due--;
		*slot = find_buffer(relation, block);
		if (*slot != hint)
			note_wrong_hint();
	}
	prefetch_lines(*slot, offset, bytes);
}

void
lsh_prefetch_page(Relation relation, BlockNumber block, int offset, int bytes)
{
	prefetch_lines(find_buffer(relation, block), offset, bytes);
}
