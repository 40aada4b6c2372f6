/* The routines for dense vectors in AVX-512. */
#include "sketch/simd/dispatch.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>
#include <stdint.h>

#define LANES 16
#define BLOCKS 4
#define TARGET LSH_TARGET_AVX512

typedef uint8_t Bytes __attribute__((vector_size(16 * BLOCKS)));

LSH_INLINE TARGET Bytes
load_blocks(const uint8_t *from, int blocks)
{
	return (Bytes) _mm512_maskz_loadu_epi64(blocks < BLOCKS ? (1 << 2 * blocks) - 1 : 0xff, from);
}

LSH_INLINE TARGET Bytes
zip_low(Bytes a, Bytes b)
{
	return (Bytes) _mm512_unpacklo_epi8((__m512i) a, (__m512i) b);
}

LSH_INLINE TARGET Bytes
zip_high(Bytes a, Bytes b)
{
	return (Bytes) _mm512_unpackhi_epi8((__m512i) a, (__m512i) b);
}

LSH_INLINE TARGET Bytes
look_up(Bytes table, Bytes nibbles)
{
	return (Bytes) _mm512_shuffle_epi8((__m512i) table, (__m512i) nibbles);
}

#include "sketch/simd/dense_template.h"
#include "sketch/simd/sign_sums_template.h"

const LshDenseRoutines lsh_dense_avx512 = DENSE_ROUTINES;
#endif
