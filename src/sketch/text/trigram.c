/*
 * The trigrams of pg_trgm: each word is lower-cased and has two spaces before it and one after.
 *
 * pg_trgm reduces a trigram of more than three bytes to three bytes of a checksum, so that a few
 * different ones count as equal. The same is done here, or the similarities would differ.
 */
#include "sketch/hash/mix.h"
#include "sketch/simd/text_routines.h"
#include "sketch/stride.h"
#include "sketch/text/token.h"
#include "sketch/text/tokenize.h"
#include "sketch/text/unicode.h"

/* Repeats are dropped before hashing from this many trigrams on. Fewer have few repeats. */
#define THIN_FROM 128
#define RECENT_BITS 10

static uint32_t crc_table[256];

static int32_t
word_character(int32_t code)
{
	return lsh_is_alphanumeric(code) ? utf8proc_tolower(code) : ' ';
}

static void
fill_crc_table(void)
{
	for (uint32_t byte = 0; byte < 256; byte++)
	{
		uint32_t crc = byte;

		for (int bit = 0; bit < 8; bit++)
			crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320 : 0);
		crc_table[byte] = crc;
	}
}

/* Three bytes are held in a number, the first lowest. */
static inline uint64_t
packed_token(uint32_t packed)
{
	return lsh_short_token(lsh_little_endian(packed), 0);
}

/* Writes a trigram in UTF-8, and returns its length. */
static size_t
spell_trigram(const int32_t codes[3], uint8_t bytes[3 * LSH_UTF8_MAX_BYTES])
{
	size_t length = 0;

	for (int i = 0; i < 3; i++)
		length += utf8proc_encode_char(codes[i], bytes + length);
	return length;
}

/* PostgreSQL's legacy CRC-32 shifts a reflected table the unreflected way. */
static uint64_t
trigram_token(const int32_t codes[3])
{
	uint8_t bytes[3 * LSH_UTF8_MAX_BYTES];
	size_t length;
	uint32_t crc = UINT32_MAX;

	if ((codes[0] | codes[1] | codes[2]) < 0x80)
		return packed_token(codes[0] | codes[1] << 8 | codes[2] << 16);
	if (crc_table[1] == 0)
		fill_crc_table();
	length = spell_trigram(codes, bytes);
	for (size_t i = 0; i < length; i++)
		crc = crc_table[(crc >> 24) ^ bytes[i]] ^ (crc << 8);
	return packed_token(~crc & 0xffffff);
}

/* Reads a text's trigrams one after another. */
typedef struct Window
{
	const uint8_t *at;
	const uint8_t *end;
	int32_t codes[3];
	size_t steps;
} Window;

/* Moves `codes` to the next trigram. False if there is none. */
static inline bool
next_trigram(Window *window)
{
	int32_t *codes = window->codes;

	while (window->at < window->end || codes[2] != ' ')
	{
		int32_t code = window->at < window->end ? lsh_utf8_next(&window->at, window->end) : ' ';

		codes[0] = codes[2] == ' ' ? ' ' : codes[1];
		codes[1] = codes[2];
		codes[2] = code < 0x80 ? (int32_t) lsh_trigram_byte(code) : word_character(code);
		lsh_poll_at(window->steps++);
		if (codes[1] != ' ' || codes[2] != ' ')
			return true;
	}
	return false;
}

static size_t
unicode_trigrams(const uint8_t *at, const uint8_t *end, uint64_t *tokens)
{
	Window window = {at, end, {' ', ' ', ' '}, 0};
	size_t count = 0;

	while (next_trigram(&window))
		tokens[count++] = trigram_token(window.codes);
	return count;
}

void
lsh_visit_trigrams(const char *text, size_t length, LshTokenVisitor visit, void *state)
{
	Window window = {(const uint8_t *) text, (const uint8_t *) text + length, {' ', ' ', ' '}, 0};
	uint8_t bytes[3 * LSH_UTF8_MAX_BYTES];

	while (next_trigram(&window))
		visit(trigram_token(window.codes), bytes, spell_trigram(window.codes, bytes), state);
}

/* Drops most repeats of packed trigrams, which costs less than hashing and sorting them. */
static size_t
thin_out(uint64_t *packed, size_t count)
{
	uint32_t recent[1 << RECENT_BITS] = {0};
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint32_t trigram = packed[i];
		uint32_t slot = trigram * (uint32_t) (LSH_GOLDEN >> 32) >> (32 - RECENT_BITS);

		packed[kept] = trigram;
		kept += recent[slot] != trigram;
		recent[slot] = trigram;
	}
	return kept;
}

/* As unicode_trigrams(), for ASCII. */
static size_t
ascii_trigrams(const uint8_t *text, size_t length, uint64_t *tokens)
{
	const LshTextRoutines *routines = lsh_text_routines();
	uint32_t last = lsh_trigram_start(text, length) | ' ' << 16;
	size_t count = 0;

	for (size_t at = 0; at < length; at += LSH_STRIDE)
	{
		size_t found =
			routines->list_trigrams(text, at, lsh_stride_end(at, length), tokens + count);

		if (found >= THIN_FROM)
			found = thin_out(tokens + count, found);
		routines->hash_packed(tokens + count, found);
		count += found;
	}
	if (last != LSH_SPACES)
		tokens[count++] = packed_token(last);
	return count;
}

LshTokens
lsh_trigram(const char *text, size_t length)
{
	const uint8_t *bytes = (const uint8_t *) text;
	LshTokens tokens = {.items = lsh_alloc((length + 1) * sizeof(uint64_t))};

	tokens.count = lsh_is_ascii(text, length)
					   ? ascii_trigrams(bytes, length, tokens.items)
					   : unicode_trigrams(bytes, bytes + length, tokens.items);
	return tokens;
}
