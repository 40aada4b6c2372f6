/* Token bitmaps with NEON. */
#include "sketch/simd/token_bitmap_routines.h"

#ifdef LSH_HAVE_NEON

#include <arm_neon.h>

#define TARGET

LSH_INLINE uint32_t
excess(const uint8_t *a, const uint8_t *b, uint32_t bytes)
{
	uint8x16_t counts = vdupq_n_u8(0);
	uint32_t at = 0;

	for (; at + sizeof(counts) <= bytes; at += sizeof(counts))
		counts = vaddq_u8(counts, vcntq_u8(vbicq_u8(vld1q_u8(a + at), vld1q_u8(b + at))));
	return vaddlvq_u8(counts) + lsh_wordwise_excess(a + at, b + at, bytes - at);
}

#include "sketch/simd/token_bitmap_template.h"

const LshBitmapRoutines lsh_bitmap_neon = {whole_excess, scan_bitmaps};

#endif
