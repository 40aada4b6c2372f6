/*
 * Bitmaps, stored so that one instruction looks up a bit in hundreds of them.
 *
 * A block holds up to LSH_SLICE_LANES bitmaps, each in a lane. Slice i has bit i of every one. A
 * query is a short list of bit numbers, its probes, and a scan counts for each lane how many of
 * those bits are set. So a scan's time depends on the probes, and not on the width of the bitmaps.
 */
#ifndef LSH_SKETCH_SLICES_H
#define LSH_SKETCH_SLICES_H

#include <stddef.h>
#include <stdint.h>

#define LSH_SLICE_LANES 512
#define LSH_SLICE_WORDS (LSH_SLICE_LANES / 64)

/* Probes are read so many at a time. */
#define LSH_PROBE_STEP 16

#define LSH_MOST_PROBES 240
#define LSH_MOST_SLICES 4096

/* The words of a block of bitmaps of this width, which is a multiple of 64. It starts as zeros. */
static inline size_t
lsh_slices_words(int bits)
{
	return ((size_t) bits + 1) * LSH_SLICE_WORDS;
}

/* Turns bit numbers into the probes that the functions below take, and fills up the last step. */
extern void lsh_make_probes(uint16_t *probes, int count, int bits);

/* Puts a bitmap in a lane that is still empty. */
extern void lsh_slices_put(uint64_t *block, int lane, const uint64_t *bitmap, int bits);

/*
 * Finds the lanes in [first, end) in which at least `needed` of the probes are set, where `needed`
 * is from 1 to `count`. Returns their number, and writes them ascending, counted from `first`.
 */
typedef int LshScanSlices(const uint64_t *block, int first, int end, const uint16_t *probes,
						  int count, int needed, uint16_t *hits);

/* The one for the instruction set in use. A scan is too short to choose it each time. */
extern LshScanSlices *lsh_slices_scanner(void);

/* The same count for one bitmap as it is. */
extern int lsh_count_probes(const uint64_t *bitmap, const uint16_t *probes, int count);

#endif
