/* The shared buffers in which this backend last found pages. */
#include "postgres.h"

#include "pgstat.h"
#include "storage/buf_internals.h"

#include "compat.h"
#include "index/recent.h"

/* As many as 1 GB has pages. */
#define SLOTS (1 << 17)

#define CACHE_LINE 64

/* A slot is a guess, which the server checks. It may be out of date, or of another page. */
static Buffer slots[SLOTS];

static inline Buffer *
slot_of(Relation relation, BlockNumber block)
{
	return &slots[(RelationGetRelid(relation) * UINT32_C(0x9e3779b9) + block) % SLOTS];
}

/* ReadRecentBuffer() does not count a use, so it would let a page that is in use be evicted. */
static inline bool
counts_no_more_uses(Buffer buffer)
{
	uint32 state = pg_atomic_read_u32(&GetBufferDescriptor(buffer - 1)->state);

	return BUF_STATE_GET_USAGECOUNT(state) == BM_MAX_USAGE_COUNT;
}

Buffer
lsh_recent_read(Relation relation, BlockNumber block)
{
	Buffer *slot = slot_of(relation, block);

	if (RelationUsesLocalBuffers(relation))
		return ReadBuffer(relation, block);
	if (*slot != InvalidBuffer && counts_no_more_uses(*slot) &&
		ReadRecentBuffer(lsh_relation_locator(relation), MAIN_FORKNUM, block, *slot))
	{
		pgstat_count_buffer_read(relation);
		pgstat_count_buffer_hit(relation);
	}
	else
		*slot = ReadBuffer(relation, block);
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
	for (int line = offset - offset % CACHE_LINE; line < offset + bytes; line += CACHE_LINE)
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
lsh_recent_prefetch(Relation relation, BlockNumber block, int offset, int bytes)
{
	Buffer *slot = slot_of(relation, block);

	if (*slot == InvalidBuffer)
		*slot = find_buffer(relation, block);
	prefetch_lines(*slot, offset, bytes);
}

void
lsh_prefetch_page(Relation relation, BlockNumber block, int offset, int bytes)
{
	prefetch_lines(find_buffer(relation, block), offset, bytes);
}
