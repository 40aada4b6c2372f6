/* Random projections in NEON. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_NEON
#include <arm_neon.h>

#define LANES 4
#define TARGET
#include "sketch/simd/projection_template.h"

static inline Floats
transform_lanes(Floats x)
{
	x = (Floats) vrev64q_f32((float32x4_t) x) + x * (Floats){1, -1, 1, -1};
	return (Floats) vextq_f32((float32x4_t) x, (float32x4_t) x, 2) + x * (Floats){1, 1, -1, -1};
}

const LshProjectionRoutines lsh_projection_neon = {add_signed, flip_and_transform};
#endif
