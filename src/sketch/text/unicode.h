/* Reading UTF-8, and the classes of characters that the tokenizers tell apart. */
#ifndef LSH_SKETCH_TEXT_UNICODE_H
#define LSH_SKETCH_TEXT_UNICODE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <utf8proc.h>

#define LSH_UTF8_MAX_BYTES 4

typedef struct LshRange
{
	int32_t first;
	int32_t last;
} LshRange;

/* Whether a character is in one of these ranges, which ascend. */
extern bool lsh_in_ranges(int32_t code, const LshRange *ranges, size_t count);

/* Such as "15.0.0". Tokens of characters that it does not assign may change with it. */
extern const char *lsh_unicode_version(void);

/* White_Space. */
extern bool lsh_is_space(int32_t code);

/* A letter, a mark or a number. */
extern bool lsh_is_word(int32_t code);

/* In the blocks of a script that is written without spaces. */
extern bool lsh_is_unspaced(int32_t code);

/* Alphabetic or a decimal digit: iswalnum() of a UTF-8 locale, with no locale. */
extern bool lsh_is_alphanumeric(int32_t code);

static inline bool
lsh_is_ascii(const char *text, size_t length)
{
	uint64_t seen = 0;
	size_t i = 0;

	for (; i + sizeof(seen) <= length; i += sizeof(seen))
	{
		uint64_t bytes;

		memcpy(&bytes, text + i, sizeof(bytes));
		seen |= bytes;
	}
	for (; i < length; i++)
		seen |= (uint8_t) text[i];
	return (seen & UINT64_C(0x8080808080808080)) == 0;
}

/* Reads a character and steps over it. A byte that starts no valid sequence is read as Latin-1. */
static inline int32_t
lsh_utf8_next(const uint8_t **at, const uint8_t *end)
{
	int32_t code = **at;
	utf8proc_ssize_t bytes = code < 0x80 ? 1 : utf8proc_iterate(*at, end - *at, &code);

	if (bytes < 0)
		return *(*at)++;
	*at += bytes;
	return code;
}

#endif
