/* Minwise hashing with NEON, which has no 64-bit multiplication: tokens are permuted one by one. */
#include "sketch/minhash_kernels.h"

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
empty_lanes(Lanes minima)
{
	return vaddvq_u32(vceqq_u32(minima, vdupq_n_u32(LSH_EMPTY_BIN)) & (Lanes){1, 2, 4, 8});
}

#include "sketch/minhash_lanes.h"

const LshMinhashKernels lsh_minhash_neon = {permute, find_empty, lower, finish};

#endif
