/* Cancelling a loop whose steps are too short to poll in each. */
#ifndef LSH_SKETCH_STRIDE_H
#define LSH_SKETCH_STRIDE_H

#include "sketch/host.h"

#define LSH_STRIDE 65536

/* Where an inner loop from `from` towards `count` stops next. Polls, except before the first. */
static inline size_t
lsh_stride_end(size_t from, size_t count)
{
	if (from > 0)
		lsh_poll();
	return count - from < LSH_STRIDE ? count : from + LSH_STRIDE;
}

/* For a loop that counts its steps from 0. */
static inline void
lsh_poll_at(size_t step)
{
	if (step % LSH_STRIDE == LSH_STRIDE - 1)
		lsh_poll();
}

#endif
