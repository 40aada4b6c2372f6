/* Minwise hashing with AVX2. */
#include "sketch/simd/minhash_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX2
#define HAVE_WIDE_LANES

typedef uint32_t Lanes __attribute__((vector_size(32)));
typedef uint64_t WideLanes __attribute__((vector_size(32)));
typedef uint32_t HalfLanes __attribute__((vector_size(16)));

static inline TARGET Lanes
lanes_min(Lanes a, Lanes b)
{
	return (Lanes) _mm256_min_epu32((__m256i) a, (__m256i) b);
}

static inline TARGET WideLanes
multiply_halves(WideLanes a, WideLanes b)
{
	return (WideLanes) _mm256_mul_epu32((__m256i) a, (__m256i) b);
}

static inline TARGET unsigned
lane_bits(Lanes truths)
{
	return _mm256_movemask_ps((__m256) truths);
}

#include "sketch/simd/minhash_template.h"

const LshMinhashRoutines lsh_minhash_avx2 = {permute, find_between, lower, finish};

#endif
