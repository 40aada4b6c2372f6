/* The routines for dense vectors in AVX2. */
#include "sketch/simd/dispatch.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>
#include <stdint.h>

#define LANES 8
#define BLOCKS 2
#define TARGET LSH_TARGET_AVX2

typedef uint8_t Bytes __attribute__((vector_size(16 * BLOCKS)));

LSH_INLINE TARGET Bytes
load_blocks(const uint8_t *from, int blocks)
{
	return (Bytes) _mm256_loadu2_m128i((const __m128i *) from + (blocks > 1),
									   (const __m128i *) from);
}

LSH_INLINE TARGET Bytes
zip_low(Bytes a, Bytes b)
{
	return (Bytes) _mm256_unpacklo_epi8((__m256i) a, (__m256i) b);
}

LSH_INLINE TARGET Bytes
zip_high(Bytes a, Bytes b)
{
	return (Bytes) _mm256_unpackhi_epi8((__m256i) a, (__m256i) b);
}

LSH_INLINE TARGET Bytes
look_up(Bytes table, Bytes nibbles)
{
	return (Bytes) _mm256_shuffle_epi8((__m256i) table, (__m256i) nibbles);
}

#include "sketch/simd/dense_template.h"
#include "sketch/simd/sign_sums_template.h"

const LshDenseRoutines lsh_dense_avx2 = DENSE_ROUTINES;
#endif
