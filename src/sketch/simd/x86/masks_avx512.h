/* The mask with which an AVX-512 loop over 64-bit items takes its last vector. */
#ifndef LSH_SKETCH_SIMD_X86_MASKS_AVX512_H
#define LSH_SKETCH_SIMD_X86_MASKS_AVX512_H

#include <immintrin.h>
#include <stddef.h>

#include "sketch/simd/isa.h"

/* Of eight lanes, those that are left of `count` from `done` on. */
static inline LSH_TARGET_AVX512 __mmask8
lsh_lanes_left(size_t done, size_t count)
{
	return done >= count ? 0 : count - done >= 8 ? 0xff : _bzhi_u32(0xff, count - done);
}

#endif
