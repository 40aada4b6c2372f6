/* The hash that makes a token of a string. It is a stored format: see docs/formats/set.md. */
#ifndef LSH_SKETCH_TEXT_TOKEN_H
#define LSH_SKETCH_TEXT_TOKEN_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The analyzer would spend its time inside xxHash. */
#ifndef __clang_analyzer__
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#if XXH_VERSION_NUMBER < 800
#error "XXH3 is stable from xxHash 0.8.0 on"
#endif

/*
 * A string of up to this many bytes is padded to it with zeros, which no string holds. XXH3 then
 * has no branch on the length, which words and shingles would mispredict.
 */
#define LSH_SHORT_STRING 16

/* Keep equal bytes of different types apart. */
typedef enum LshTokenSeed
{
	LSH_SEED_INTEGER = 1,
	LSH_SEED_UUID = 2,
	LSH_SEED_BYTEA = 3
} LshTokenSeed;

/* Turns a number into its little-endian bytes, or back. */
static inline uint64_t
lsh_little_endian(uint64_t x)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return __builtin_bswap64(x);
#else
	return x;
#endif
}

/* The token of a short string that is padded already. */
static inline __attribute__((flatten)) uint64_t
lsh_short_token(uint64_t first_bytes, uint64_t last_bytes)
{
	const uint64_t padded[2] = {first_bytes, last_bytes};

	return XXH3_64bits(padded, sizeof(padded));
}

/* The token of a UTF-8 string, where LSH_SHORT_STRING bytes can be read however short it is. */
static inline uint64_t
lsh_text_token(const uint8_t *string, size_t length)
{
	static const uint64_t ones_then_zeros[4] = {UINT64_MAX, UINT64_MAX, 0, 0};
	uint64_t bytes[2];
	uint64_t mask[2];

	if (__builtin_expect(length > LSH_SHORT_STRING, 0))
		return XXH3_64bits(string, length);
	memcpy(bytes, string, sizeof(bytes));
	memcpy(mask, (const uint8_t *) ones_then_zeros + LSH_SHORT_STRING - length, sizeof(mask));
	return lsh_short_token(bytes[0] & mask[0], bytes[1] & mask[1]);
}

#endif
