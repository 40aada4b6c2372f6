/* Bitmaps in slices with AVX2. */
#include "sketch/simd/isa.h"

#ifdef LSH_HAVE_X86
#include <immintrin.h>

#define VECTOR_WORDS 4
#define TARGET LSH_TARGET_AVX2
#define SCAN_SLICES lsh_scan_slices_avx2
#define ROUTINE
#define IS_ZERO(a) _mm256_testz_si256((__m256i) (a), (__m256i) (a))
#include "sketch/simd/slices_template.h"
#endif
