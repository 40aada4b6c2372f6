/* The loop over bitmaps in slices. slices_template.h writes it for each instruction set. */
#ifndef LSH_SKETCH_SIMD_SLICES_ROUTINES_H
#define LSH_SKETCH_SIMD_SLICES_ROUTINES_H

#include "sketch/simd/dispatch.h"
#include "sketch/slices.h"

extern LshScanSlices lsh_scan_slices_avx2;
extern LshScanSlices lsh_scan_slices_avx512;

#endif
