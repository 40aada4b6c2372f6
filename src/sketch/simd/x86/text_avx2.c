/* The text routines with AVX2, which has no multiplication wide enough to hash with. */
#include "sketch/simd/text_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX2

typedef uint8_t Bytes __attribute__((vector_size(32)));

static inline TARGET uint64_t
byte_bits(Bytes flags)
{
	return (uint32_t) _mm256_movemask_epi8((__m256i) flags);
}

#include "sketch/simd/text_template.h"

const LshTextRoutines lsh_text_avx2 = TEXT_ROUTINES;

#endif
