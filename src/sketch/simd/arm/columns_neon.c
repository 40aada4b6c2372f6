/* Codes in columns with NEON. Ones are summed in bytes. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_NEON
#include <arm_neon.h>

#define LANES 4
#define TARGET
#define SCAN_COLUMNS lsh_scan_columns_neon
#include "sketch/simd/columns_template.h"

static inline TARGET Ints
add_squares(Ints sums, Ints a, Ints b)
{
	uint8x16_t gaps = vminq_u8((uint8x16_t) vabsq_s8(vsubq_s8((int8x16_t) a, (int8x16_t) b)),
							   vdupq_n_u8(LSH_GREATEST_GAP));
	uint16x8_t pairs =
		vpaddq_u16(vmull_u8(vget_low_u8(gaps), vget_low_u8(gaps)), vmull_high_u8(gaps, gaps));

	return (Ints) vpadalq_u16((uint32x4_t) sums, pairs);
}

static inline TARGET Ints
add_ones(Ints sums, Ints bits)
{
	return sums + (Ints) vcntq_u8((uint8x16_t) bits);
}

static inline TARGET Ints
whole_squares(Ints sums)
{
	return sums;
}

static inline TARGET Ints
whole_ones(Ints sums)
{
	return (Ints) vpaddlq_u16(vpaddlq_u8((uint8x16_t) sums));
}

static inline TARGET uint32_t
apply_limit(Ints *distances, Ints limit)
{
	Ints failed = *distances > limit;

	*distances = (*distances & ~failed) | (FAILED & failed);
	return vaddvq_s32((int32x4_t) (~failed & (Ints){1, 2, 4, 8}));
}
#endif
