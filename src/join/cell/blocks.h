/* The part of a window that holds the bitmaps of a cell's entries, in blocks of slices. */
#ifndef LSH_JOIN_CELL_BLOCKS_H
#define LSH_JOIN_CELL_BLOCKS_H

#include "sketch/slices.h"

struct LshEntry;
struct LshEntryFormat;
struct LshHits;
struct LshWindow;

typedef struct LshBlockState
{
	int filled; /* lanes. Bitmaps are put there when a scan first needs them */

	/* The last arguments and result of LshSpace.needed. Entries come by radius, so they repeat. */
	uint32 radius;
	uint32 least;
	uint32 most;
	int64 needed;
} LshBlockState;

typedef struct LshBlocks
{
	uint64 *words;
	LshBlockState *states;
	uint32 *reaches; /* of each place in the window */
} LshBlocks;

/* The bytes of the bitmaps of this width in one block. */
static inline Size
lsh_blocks_unit(int bits)
{
	return (Size) bits * LSH_SLICE_LANES / BITS_PER_BYTE;
}

/* The entries that a window of about `memory` bytes holds. */
extern int lsh_blocks_capacity(const struct LshEntryFormat *format, Size memory);

extern LshBlocks lsh_blocks_open(const struct LshEntryFormat *format, int capacity);
extern void lsh_blocks_close(LshBlocks *blocks);

/* These do for cells what lsh_window_scan() and lsh_window_keeps() say. */
extern int lsh_blocks_scan(const struct LshWindow *window, const struct LshEntry *entry, int from,
						   int end, struct LshHits *hits);
extern bool lsh_blocks_keep(const struct LshWindow *window, const struct LshEntry *entry, int at);

#endif
