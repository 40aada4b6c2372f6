/* The shared buffers in which this backend last found pages. */
#include "postgres.h"

#include "pgstat.h"
#include "storage/buf_internals.h"

#include "compat.h"
#include "index/storage/buffer_hints.h"
#include "sketch/simd/isa.h"

/* As many as 1 GB has pages. */
#define SLOTS (1 << 17)

#define DOUBTS_A_WRONG_GUESS 16
#define MAX_DOUBTS 256

/* A slot is a guess, which the server checks. It may be out of date, or of another page. */
static Buffer slots[SLOTS];

/*
 * So many prefetches do not trust their slot. Wrong guesses raise it, or an index that outgrows the
 * slots or the shared buffers would never be read ahead from disk.
 */
static int doubts;

static inline Buffer *
slot_of(Relation relation, BlockNumber block)
{
	return &slots[(RelationGetRelid(relation) * UINT32_C(0x9e3779b9) + block) % SLOTS];
}

static inline void
doubt(void)
{
	doubts = Min(doubts + DOUBTS_A_WRONG_GUESS, MAX_DOUBTS);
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
	Buffer guess = *slot;

	if (RelationUsesLocalBuffers(relation))
		return ReadBuffer(relation, block);
	if (guess != InvalidBuffer && counts_no_more_uses(guess) &&
		ReadRecentBuffer(lsh_relation_locator(relation), MAIN_FORKNUM, block, guess))
	{
		pgstat_count_buffer_read(relation);
		pgstat_count_buffer_hit(relation);
		return guess;
	}
	*slot = ReadBuffer(relation, block);
	if (guess != InvalidBuffer && guess != *slot)
		doubt();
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
	else if (doubts > 0 && effective_io_concurrency > 0)
	{
		Buffer guess = *slot;

		doubts--;
		*slot = find_buffer(relation, block);
		if (*slot != guess)
			doubt();
	}
	prefetch_lines(*slot, offset, bytes);
}

void
lsh_prefetch_page(Relation relation, BlockNumber block, int offset, int bytes)
{
	prefetch_lines(find_buffer(relation, block), offset, bytes);
}
