/* Bitmaps in slices: their layout, dispatch and portable code. */
#include "sketch/slices.h"

/* The compiler maps this width to NEON or SSE2, or else to plain words. */
#define VECTOR_WORDS 2
#define TARGET
#define SCAN_SLICES scan_portably
#define ROUTINE static
#include "sketch/simd/slices_template.h"

_Static_assert(LSH_MOST_SLICES *LSH_SLICE_WORDS <= UINT16_MAX, "a probe is too narrow");

/* A probe is the first word of its slice. The slice after the last stays empty. */
void
lsh_make_probes(uint16_t *probes, int count, int bits)
{
	for (int i = 0; i < count || i % LSH_PROBE_STEP != 0; i++)
		probes[i] = (uint16_t) ((i < count ? probes[i] : bits) * LSH_SLICE_WORDS);
}

void
lsh_slices_put(uint64_t *block, int lane, const uint64_t *bitmap, int bits)
{
	uint64_t *column = block + lane / 64;
	uint64_t mask = UINT64_C(1) << lane % 64;

	for (size_t first = 0; first < (size_t) bits; first += 64)
		for (uint64_t word = bitmap[first / 64]; word != 0; word &= word - 1)
			column[(first + __builtin_ctzll(word)) * LSH_SLICE_WORDS] |= mask;
}

LshScanSlices *
lsh_slices_scanner(void)
{
#ifdef LSH_HAVE_X86
	if (lsh_isa == LSH_ISA_AVX512)
		return lsh_scan_slices_avx512;
	if (lsh_isa == LSH_ISA_AVX2)
		return lsh_scan_slices_avx2;
#endif
	return scan_portably;
}

int
lsh_count_probes(const uint64_t *bitmap, const uint16_t *probes, int count)
{
	int set = 0;

#pragma GCC unroll 4
	for (int i = 0; i < count; i++)
		set += (int) (bitmap[probes[i] / LSH_SLICE_WORDS / 64] >> probes[i] / LSH_SLICE_WORDS % 64 &
					  1);
	return set;
}
