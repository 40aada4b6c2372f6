/* Minwise hashing with NEON, which has no 64-bit multiplication: tokens are permuted one by one. */
#include "sketch/simd/minhash_routines.h"

#ifdef LSH_HAVE_NEON

#include <arm_neon.h>

#define TARGET

typedef uint32x4_t Lanes;

static inline Lanes
lanes_min(Lanes a, Lanes b)
{
	return vminq_u32(a, b);
}

static inline unsigned
lane_bits(Lanes truths)
{
	return vaddvq_u32(truths & (Lanes){1, 2, 4, 8});
}

#include "sketch/simd/minhash_template.h"

const LshMinhashRoutines lsh_minhash_neon = {permute, find_between, lower, finish};

#endif
