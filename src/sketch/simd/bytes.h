/* Sixteen bytes, for which the compiler uses the vectors that every processor of the target has. */
#ifndef LSH_SKETCH_SIMD_BYTES_H
#define LSH_SKETCH_SIMD_BYTES_H

#include <stdint.h>
#include <string.h>

typedef uint8_t LshBytes __attribute__((vector_size(16)));

/* Gathers a bit from each of the bytes, which are 0 or 0xff, the first byte's lowest. */
static inline uint64_t
lsh_byte_bits(LshBytes flags)
{
	const LshBytes places = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
	const uint64_t sum_of_bytes = UINT64_C(0x0101010101010101);
	uint64_t halves[2];

	flags &= places;
	memcpy(halves, &flags, sizeof(halves));
	return (halves[0] * sum_of_bytes >> 56) | (halves[1] * sum_of_bytes >> 56) << 8;
}

#endif
