/* Bitmaps in slices with AVX-512. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define VECTOR_WORDS 8
#define TARGET LSH_TARGET_AVX512
#define SCAN_SLICES lsh_scan_slices_avx512
#define ROUTINE
#define TERNARY(a, b, c, table)                                                                    \
	((Bits) _mm512_ternarylogic_epi64((__m512i) (a), (__m512i) (b), (__m512i) (c), table))
#define IS_ZERO(a) (_mm512_test_epi64_mask((__m512i) (a), (__m512i) (a)) == 0)
#include "sketch/simd/slices_template.h"
#endif
