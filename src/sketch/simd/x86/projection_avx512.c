/* Random projections in AVX-512. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 16
#define TARGET LSH_TARGET_AVX512
#include "sketch/simd/projection_template.h"

/* partner + x in the lower lane of each pair, and partner - x in the upper. */
static inline TARGET Floats
butterfly(Floats x, Floats partner, __mmask16 upper)
{
	return _mm512_mask_sub_ps(partner + x, upper, partner, x);
}

static inline TARGET Floats
transform_lanes(Floats x)
{
	x = butterfly(x, _mm512_permute_ps(x, 0xb1), 0xaaaa);
	x = butterfly(x, _mm512_permute_ps(x, 0x4e), 0xcccc);
	x = butterfly(x, _mm512_shuffle_f32x4(x, x, 0xb1), 0xf0f0);
	return butterfly(x, _mm512_shuffle_f32x4(x, x, 0x4e), 0xff00);
}

const LshProjectionRoutines lsh_projection_avx512 = {add_signed, flip_and_transform};
#endif
