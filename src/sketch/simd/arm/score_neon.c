/* Scoring in NEON. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_NEON
#include <arm_neon.h>

#define LANES 4
#define TARGET
#include "sketch/simd/score_template.h"

static inline TARGET uint32_t
lane_bits(Ints mask)
{
	return vaddvq_s32((int32x4_t) (mask & (Ints){1, 2, 4, 8}));
}

static inline TARGET Shorts
multiply_pairs(Shorts unsigned_bytes, Shorts signed_bytes)
{
	/* A panel's bytes are under 128, so they can be read as signed. */
	int8x16_t a = (int8x16_t) unsigned_bytes;
	int8x16_t b = (int8x16_t) signed_bytes;

	return (Shorts) vpaddq_s16(vmull_s8(vget_low_s8(a), vget_low_s8(b)), vmull_high_s8(a, b));
}

static inline TARGET Ints
widen(const int16_t *numbers)
{
	return (Ints) vmovl_s16(vld1_s16(numbers));
}

const LshScoreRoutines lsh_score_neon = {score_columns, score_panel};
#endif
