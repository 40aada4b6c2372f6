/* The inner loops of the tokenizers, one table for each instruction set. */
#ifndef LSH_SKETCH_SIMD_TEXT_ROUTINES_H
#define LSH_SKETCH_SIMD_TEXT_ROUTINES_H

#include <stddef.h>
#include <stdint.h>

#include "sketch/simd/dispatch.h"

/* Words are found in blocks of one bit a byte. */
#define LSH_TEXT_BLOCK 64

/* The most strings that one call hashes. */
#define LSH_MAX_SPANS 1024

/* The base of the polynomial that joins words. It is 3 mod 8, so its powers repeat late. */
#define LSH_WORD_BASE UINT64_C(0xd1342543de82ef93)

/* A routine may read LSH_SHORT_STRING bytes from the start of any string that it hashes. */
typedef struct LshTextRoutines
{
	/* Copies the leading ASCII in lower case, and returns its length. `to` has room for all. */
	size_t (*lower_ascii)(const uint8_t *from, size_t length, uint8_t *to);

	/*
	 * Lists where words start and end in the blocks of normalized text from byte `first` to `end`,
	 * and returns how many places that is. May write LSH_TEXT_BLOCK more.
	 */
	size_t (*find_edges)(const uint8_t *text, size_t first, size_t end, uint32_t *edges);

	/*
	 * Lists, as hash_packed() takes them, the trigrams of ASCII text that end at the bytes from
	 * `first` to `end`. Returns their number.
	 */
	size_t (*list_trigrams)(const uint8_t *text, size_t first, size_t end, uint64_t *packed);

	/* The token of each string from edges[2i] to edges[2i + 1]. */
	void (*hash_spans)(const uint8_t *text, const uint32_t *edges, size_t count, uint64_t *tokens);

	/* The token of the `size` bytes from each of the first `count` bytes on. */
	void (*hash_windows)(const uint8_t *text, size_t size, size_t count, uint64_t *tokens);

	/* Replaces strings of up to 8 bytes, each a number with its first byte lowest, by tokens. */
	void (*hash_packed)(uint64_t *items, size_t count);

	/* Replaces each of the first `count` words by the shingle of the `size` from it on. */
	void (*join_words)(uint64_t *items, size_t size, size_t count);
} LshTextRoutines;

extern const LshTextRoutines lsh_text_scalar;
extern const LshTextRoutines lsh_text_neon;
extern const LshTextRoutines lsh_text_avx2;
extern const LshTextRoutines lsh_text_avx512;

static inline const LshTextRoutines *
lsh_text_routines(void)
{
	static const LshTextRoutines *const routines[LSH_ISA_COUNT] = LSH_BY_ISA(&lsh_text);

	return routines[lsh_isa];
}

/* Three spaces, packed: no trigram. */
#define LSH_SPACES 0x202020

/* ASCII as a trigram has it: a letter in lower case, a digit, or else a space. */
static inline uint32_t
lsh_trigram_byte(uint8_t byte)
{
	static const char bytes[] = "                                                0123456789      "
								" abcdefghijklmnopqrstuvwxyz      abcdefghijklmnopqrstuvwxyz     ";

	return bytes[byte];
}

/* The two characters that start the trigram which ends at byte `at`, packed. */
static inline uint32_t
lsh_trigram_start(const uint8_t *text, size_t at)
{
	uint32_t second = at > 0 ? lsh_trigram_byte(text[at - 1]) : ' ';

	return (at > 1 && second != ' ' ? lsh_trigram_byte(text[at - 2]) : ' ') | second << 8;
}

/* In normalized text, only ASCII separates words. */
static inline bool
lsh_is_word_byte(uint8_t byte)
{
	return (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') || byte >= 0x80;
}

#endif
