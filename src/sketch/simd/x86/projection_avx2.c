/* Random projections in AVX2. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define LANES 8
#define TARGET LSH_TARGET_AVX2
#include "sketch/simd/projection_template.h"

static inline TARGET Floats
transform_lanes(Floats x)
{
	x = _mm256_permute_ps(x, 0xb1) + x * (Floats){1, -1, 1, -1, 1, -1, 1, -1};
	x = _mm256_permute_ps(x, 0x4e) + x * (Floats){1, 1, -1, -1, 1, 1, -1, -1};
	return _mm256_permute2f128_ps(x, x, 1) + x * (Floats){1, 1, 1, 1, -1, -1, -1, -1};
}

const LshProjectionRoutines lsh_projection_avx2 = {add_signed, flip_and_transform};
#endif
