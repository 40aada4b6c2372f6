/* Packed hashes with AVX2. */
#include "sketch/simd/packed_routines.h"

#ifdef LSH_HAVE_X86

#include <immintrin.h>

#define TARGET LSH_TARGET_AVX2
#define V(name) _mm256_##name

typedef __m256i Vector;

LSH_INLINE TARGET Vector
load(const void *from)
{
	return _mm256_loadu_si256(from);
}

LSH_INLINE TARGET Vector
repeat_row(const void *row, int bytes)
{
	return bytes == 16 ? _mm256_broadcastsi128_si256(_mm_loadu_si128(row)) : load(row);
}

/* Takes the first element of each half, then the second of each, and so on. */
LSH_INLINE TARGET Vector
interleave_halves(Vector x)
{
	return _mm256_permutevar8x32_epi32(x, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
}

LSH_INLINE TARGET unsigned
rows_within(Vector counts, int row_bytes, Vector limit)
{
	if (row_bytes == 16)
		counts = interleave_halves(counts);
	else
		counts = _mm256_add_epi32(counts, _mm256_permute2x128_si256(counts, counts, 1));
	return ~_mm256_movemask_ps((__m256) _mm256_cmpgt_epi32(counts, limit)) &
		   (row_bytes == 16 ? 0xff : 0x0f);
}

#include "sketch/simd/x86/packed_x86.h"

/* The mismatches in `bytes`, a multiple of VECTOR_BYTES. */
LSH_INLINE TARGET uint32_t
vector_mismatches(int bits, const uint8_t *a, const uint8_t *b, size_t bytes)
{
	Vector sums = V(set1_epi8)(0);
	uint32_t total = 0;

	for (size_t at = 0; at < bytes; at += VECTOR_BYTES)
		sums += count_fields(bits, load(a + at) ^ load(b + at));
#pragma GCC unroll 8
	for (int lane = 0; lane < VECTOR_BYTES / 8; lane++)
		total += (uint32_t) sums[lane];
	return total;
}

static __attribute__((noinline)) TARGET uint32_t
long_mismatches(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	size_t whole = bytes - bytes % VECTOR_BYTES;
	uint32_t count = LSH_AT_WIDTH(bits, vector_mismatches, a, b, whole);

	if (whole < bytes)
		count += LSH_AT_WIDTH(bits, lsh_wordwise_mismatches, a + whole, b + whole, bytes - whole);
	return count;
}

LSH_INLINE TARGET uint32_t
zero_bytes(Vector x)
{
	return __builtin_popcount(_mm256_movemask_epi8(_mm256_cmpeq_epi8(x, _mm256_setzero_si256())));
}

/* 32 bytes. Counting mask bits has half the latency of adding up lanes. */
LSH_INLINE TARGET uint32_t
step_mismatches(int bits, const uint8_t *a, const uint8_t *b)
{
	static const uint8_t low_nibbles[16] = {15, 15, 15, 15, 15, 15, 15, 15,
											15, 15, 15, 15, 15, 15, 15, 15};
	Vector x = load(a) ^ load(b);
	Vector low = x & repeat_row(low_nibbles, 16);

	if (bits == 4)
		return 64 - zero_bytes(low) - zero_bytes(x ^ low);
	if (bits == 8)
		return 32 - zero_bytes(x);
	return lsh_wordwise_mismatches(bits, a, b, 32);
}

TARGET uint32_t
lsh_mismatches_avx2(const uint8_t *a, const uint8_t *b, size_t bytes, int bits)
{
	if (bytes == 32)
		return LSH_AT_WIDTH(bits, step_mismatches, a, b);
	if (bytes == 16)
		return LSH_AT_WIDTH(bits, lsh_wordwise_mismatches, a, b, 16);
	return long_mismatches(a, b, bytes, bits);
}

/* The lowest `bits`, at most 8, of 32 hashes, a byte each. */
LSH_INLINE TARGET Vector
narrow(int bits, const uint32_t *hashes)
{
	Vector mask = _mm256_set1_epi32((1 << bits) - 1);

	return interleave_halves(_mm256_packus_epi16(
		_mm256_packus_epi32(load(hashes) & mask, load(hashes + 8) & mask),
		_mm256_packus_epi32(load(hashes + 16) & mask, load(hashes + 24) & mask)));
}

/* Packs whole vectors of hashes, and returns how many it packed. */
LSH_INLINE TARGET int
pack_vectors(int bits, const uint32_t *hashes, int count, uint8_t *out)
{
	int done = 0;

	for (; bits == 32 && done + 8 <= count; done += 8, out += VECTOR_BYTES)
		_mm256_storeu_si256((void *) out, load(hashes + done));
	for (; bits == 16 && done + 16 <= count; done += 16, out += VECTOR_BYTES)
	{
		Vector mask = _mm256_set1_epi32(UINT16_MAX);
		Vector fields =
			_mm256_packus_epi32(load(hashes + done) & mask, load(hashes + done + 8) & mask);

		_mm256_storeu_si256((void *) out, _mm256_permute4x64_epi64(fields, 0xd8));
	}
	for (; bits <= 8 && done + 32 <= count; done += 32, out += (size_t) 4 * bits)
	{
		Vector fields = narrow(bits, hashes + done);

		/* Each round joins neighbouring bytes into one. */
#pragma GCC unroll 3
		for (int width = bits; width < 8; width *= 2)
		{
			fields = _mm256_maddubs_epi16(fields, _mm256_set1_epi16((short) (1 | 256 << width)));
			fields = _mm256_permute4x64_epi64(_mm256_packus_epi16(fields, fields), 0x08);
		}
		__builtin_memcpy(out, &fields, (size_t) 4 * (bits < 8 ? bits : 8));
	}
	return done;
}

TARGET void
lsh_pack_avx2(const uint32_t *hashes, int count, int bits, uint8_t *out)
{
	int done = LSH_AT_WIDTH(bits, pack_vectors, hashes, count, out);

	lsh_packed_scalar.pack(hashes + done, count - done, bits, out + lsh_packed_bytes(done, bits));
}

const LshPackedRoutines lsh_packed_avx2 = {lsh_pack_avx2, lsh_mismatches_avx2, scan_rows};

#endif
