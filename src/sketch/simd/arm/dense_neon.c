/* The routines for dense vectors in NEON. */
#include "sketch/simd/dispatch.h"

#ifdef LSH_HAVE_NEON
#include <arm_neon.h>
#include <stdint.h>

#define LANES 4
#define BLOCKS 1
#define TARGET

typedef uint8_t Bytes __attribute__((vector_size(16 * BLOCKS)));

LSH_INLINE TARGET Bytes
load_blocks(const uint8_t *from, int blocks)
{
	return (Bytes) vld1q_u8(from);
}

LSH_INLINE TARGET Bytes
zip_low(Bytes a, Bytes b)
{
	return (Bytes) vzip1q_u8((uint8x16_t) a, (uint8x16_t) b);
}

LSH_INLINE TARGET Bytes
zip_high(Bytes a, Bytes b)
{
	return (Bytes) vzip2q_u8((uint8x16_t) a, (uint8x16_t) b);
}

LSH_INLINE TARGET Bytes
look_up(Bytes table, Bytes nibbles)
{
	return (Bytes) vqtbl1q_u8((uint8x16_t) table, (uint8x16_t) nibbles);
}

#include "sketch/simd/dense_template.h"
#include "sketch/simd/sign_sums_template.h"

const LshDenseRoutines lsh_dense_neon = DENSE_ROUTINES;
#endif
