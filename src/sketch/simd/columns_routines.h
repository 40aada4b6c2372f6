/* The loops over codes in columns. columns_template.h writes them for each instruction set. */
#ifndef LSH_SKETCH_SIMD_COLUMNS_ROUTINES_H
#define LSH_SKETCH_SIMD_COLUMNS_ROUTINES_H

#include "sketch/columns.h"
#include "sketch/simd/dispatch.h"

#define LSH_STEP_WORDS (LSH_COLUMN_BYTES / (int) sizeof(uint32_t))

/* As lsh_scan_columns(). */
typedef int LshScanColumns(const LshColumns *columns, int first, int count, const uint8_t *query,
						   LshMetric metric, const uint32_t *limits, uint16_t *hits);

extern LshScanColumns lsh_scan_columns_avx2;
extern LshScanColumns lsh_scan_columns_neon;

/* It also needs the extensions VNNI and VPOPCNTDQ, which the first processors with AVX-512 lack. */
extern LshScanColumns lsh_scan_columns_avx512;

/* The first word of one step of a code. Its other words follow LSH_BLOCK_CODES apart. */
static inline uint32_t *
lsh_column_words(const LshColumns *columns, int step, size_t place)
{
	size_t lane = place % LSH_BLOCK_CODES;

	return columns->words + ((size_t) step * columns->capacity + place - lane) * LSH_STEP_WORDS +
		   lane;
}

#endif
