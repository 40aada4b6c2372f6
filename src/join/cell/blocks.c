/*
 * A scan tries an entry's probes on the window's bitmaps. A pair is kept only if the probes of each
 * pass in the bitmap of the other, so it does not matter which of the two the window holds.
 */
#include "postgres.h"

#include "join/cell/records.h"

StaticAssertDecl(LSH_WINDOW_CHUNK >= LSH_SLICE_LANES, "a block has too many hits");

/* The blocks of a window stay in a core's own cache. */
#define BLOCKS_BYTES_MAX ((Size) 512 << 10)

/* Fewer bitmaps than this are not worth the clearing of a block. */
#define LANES_MIN 4

int
lsh_blocks_capacity(const LshEntryFormat *format, Size memory)
{
	Size block_bytes = lsh_blocks_unit(format->cells->probing.bits);

	return (int) Max(Min(memory, BLOCKS_BYTES_MAX) / block_bytes, 1) * LSH_SLICE_LANES;
}

LshBlocks
lsh_blocks_open(const LshEntryFormat *format, int capacity)
{
	Size count = (capacity + LSH_SLICE_LANES - 1) / LSH_SLICE_LANES;
	Size words = count * lsh_slices_words(format->cells->probing.bits);

	return (LshBlocks){
		palloc(words * sizeof(uint64) + PG_CACHE_LINE_SIZE),
		memset(palloc(count * sizeof(LshBlockState)), 0xFF, count * sizeof(LshBlockState)),
		palloc(capacity * sizeof(uint32))};
}

void
lsh_blocks_close(LshBlocks *blocks)
{
	pfree(blocks->words);
	pfree(blocks->states);
	pfree(blocks->reaches);
}

/* Puts the bitmaps of its first lanes in a block. */
static pg_noinline void
fill_block(const LshWindow *window, int number, uint64 *block, int lanes)
{
	const LshEntryFormat *format = window->format;
	const uint32 *slots = window->slots + (Size) number * LSH_SLICE_LANES;
	int bits = format->cells->probing.bits;
	LshBlockState *state = &window->blocks.states[number];

	if (state->filled == 0)
		memset(block, 0, lsh_slices_words(bits) * sizeof(uint64));
	for (; state->filled < lanes; state->filled++)
		lsh_slices_put(block, state->filled,
					   lsh_record_bitmap(format, lsh_record_read(format, 0, slots[state->filled])),
					   bits);
}

static inline int64
needed_in(const LshProbing *probing, LshBlockState *state, uint32 radius, uint32 least, uint32 most)
{
	if (state->radius != radius || state->least != least || state->most != most)
		*state = (LshBlockState){state->filled, radius, least, most,
								 probing->space->needed(probing, radius, least, most)};
	return state->needed;
}

/* Stops after the first block that has a hit. */
int
lsh_blocks_scan(const LshWindow *window, const LshEntry *entry, int from, int end, LshHits *hits)
{
	const LshProbing *probing = &window->format->cells->probing;
	const LshProbes *probes = (const LshProbes *) entry->code;
	uint64 *blocks = (uint64 *) CACHELINEALIGN(window->blocks.words);
	uint32 radius = lsh_entry_size(window->format, entry);
	LshScanSlices *scan = lsh_slices_scanner();
	int found = 0;

	for (int number = from / LSH_SLICE_LANES; from < end && found == 0; number++)
	{
		LshBlockState *state = &window->blocks.states[number];
		uint64 *block = blocks + number * lsh_slices_words(probing->bits);
		int start = number * LSH_SLICE_LANES;
		int lanes = Min(end - start, LSH_SLICE_LANES);
		int64 needed = needed_in(probing, state, radius, window->sizes[from],
								 window->sizes[start + lanes - 1]) -
					   (int64) probes->unlisted;

		if (needed <= 0 || window->count < LANES_MIN)
			for (; from + found < start + lanes; found++)
				hits->places[found] = found;
		else if (needed <= probes->count)
		{
			if (state->filled < lanes)
				fill_block(window, number, block, lanes);
			found = scan(block, from - start, lanes, probes->bits, (int) probes->count,
						 (int) needed, hits->places);
		}
		hits->first = from;
		from = start + lanes;
	}
	hits->count = found;
	return from;
}

/* Whether so many of an entry's probes are set in the bitmap in a slot. */
static inline bool
passes(const LshEntryFormat *format, const LshEntry *entry, uint32 slot, int64 needed)
{
	const LshProbes *probes = (const LshProbes *) entry->code;

	needed -= (int64) probes->unlisted;
	return needed <= 0 ||
		   lsh_count_probes(lsh_record_bitmap(format, lsh_record_read(format, 1, slot)),
							probes->bits, (int) probes->count) >= needed;
}

bool
lsh_blocks_keep(const LshWindow *window, const LshEntry *entry, int at)
{
	const LshEntryFormat *format = window->format;
	const LshProbing *probing = &format->cells->probing;
	int64 needed = probing->space->needed(probing, lsh_entry_size(format, entry), window->sizes[at],
										  window->sizes[at]);

	return needed <= 0 ||
		   (passes(format, lsh_record_read(format, 0, window->slots[at]), entry->slot, needed) &&
			passes(format, entry, window->slots[at], needed));
}
