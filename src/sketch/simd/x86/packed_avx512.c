/* Packed hashes with AVX-512. */
#include "sketch/simd/packed_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX512
#define V(name) _mm512_##name

typedef __m512i Vector;

LSH_INLINE TARGET Vector
load(const void *from)
{
	return _mm512_loadu_si512(from);
}

LSH_INLINE TARGET Vector
repeat_row(const void *row, int bytes)
{
	return bytes == 16 ? _mm512_broadcast_i32x4(_mm_loadu_si128(row))
					   : _mm512_broadcast_i64x4(_mm256_loadu_si256(row));
}

LSH_INLINE TARGET unsigned
rows_within(Vector counts, int row_bytes, Vector limit)
{
	Vector order = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);

	counts = _mm512_permutexvar_epi32(order, counts);
	if (row_bytes == 16)
		return _mm512_cmple_epi32_mask(counts, limit);

	/* A row's sum, and the limit, are compared as the upper halves of 64 bits. */
	counts = _mm512_add_epi32(counts, _mm512_slli_epi64(counts, 32));
	return _mm512_cmple_epi64_mask(counts, limit | _mm512_set1_epi64(UINT32_MAX));
}

#include "sketch/simd/x86/packed_x86.h"

const LshPackedRoutines lsh_packed_avx512 = {lsh_pack_avx2, lsh_mismatches_avx2, scan_rows};

#endif
