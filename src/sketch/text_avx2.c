/* The text kernels with AVX2, which has no multiplication wide enough to hash with. */
#include "sketch/text_kernels.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX2

typedef uint8_t Bytes __attribute__((vector_size(32)));

static inline TARGET uint64_t
byte_bits(Bytes flags)
{
	return (uint32_t) _mm256_movemask_epi8((__m256i) flags);
}

#include "sketch/text_loops.h"

const LshTextKernels lsh_text_avx2 = TEXT_KERNELS;

#endif
