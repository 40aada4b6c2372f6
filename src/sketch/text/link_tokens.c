/*
 * The tokens by which lsh_link compares records. They are never stored.
 *
 * Text is folded and loses its accents. Words are parted by white space alone, and all in them but
 * letters, marks and digits is dropped, so that "PS-LX350H" equals "pslx350h". Each word gets one
 * space at each end, and every three characters in a row make a token. A wide character, as in
 * Chinese, Japanese and Korean, stands for a syllable or a word, so there two make a token.
 */
#include "sketch/text/link_tokens.h"

#include "sketch/hash/mix.h"
#include "sketch/stride.h"
#include "sketch/text/normalize.h"
#include "sketch/text/unaccent.h"
#include "sketch/text/unicode.h"

#define CODE_POINT_BITS 21

static inline bool
is_wide(int32_t code)
{
	return code >= 0x80 && utf8proc_charwidth(code) > 1;
}

/* A space for white space, 0 for a character that is dropped, or else the character. */
static inline int32_t
classify(int32_t code)
{
	if ((code >= 'a' && code <= 'z') || (code >= '0' && code <= '9'))
		return code;
	if (code == ' ' || (code >= '\t' && code <= '\r'))
		return ' ';
	return code >= 0x80 && lsh_is_word(code) ? code : 0;
}

static inline uint64_t
make_token(uint64_t first, uint64_t second, uint64_t third)
{
	return lsh_mix64((first << CODE_POINT_BITS | second) << CODE_POINT_BITS | third);
}

/* Writes at most one more token than the text has characters. */
static size_t
list_tokens(const uint8_t *at, const uint8_t *end, uint64_t *tokens)
{
	int32_t older = ' ';
	int32_t last = ' ';
	size_t count = 0;

	for (size_t step = 0; at < end || last != ' '; step++)
	{
		int32_t code = at < end ? classify(lsh_utf8_next(&at, end)) : ' ';

		lsh_poll_at(step);
		if (code == 0)
			continue;
		if (is_wide(last) || is_wide(code))
			tokens[count++] = make_token(0, last, code);
		else if (last != ' ')
			tokens[count++] = make_token(older, last, code);
		older = last;
		last = code;
	}
	return count;
}

bool
lsh_link_tokens(const char *text, size_t length, LshTokens *tokens)
{
	LshNormalized folded;
	char *plain;

	if (!lsh_normalize(text, length, LSH_UNIT_CHAR, &folded))
		return false;
	plain = lsh_alloc(LSH_UNACCENT_GROWTH * folded.length);
	length = lsh_strip_accents((const char *) folded.bytes, folded.length, plain);
	lsh_free(folded.bytes);

	tokens->items = lsh_alloc((length + 1) * sizeof(uint64_t));
	tokens->count =
		list_tokens((const uint8_t *) plain, (const uint8_t *) plain + length, tokens->items);
	lsh_free(plain);
	return true;
}
