/*
 * The trigrams of pg_trgm: each word is lower-cased and has two spaces before it and one after.
 *
 * pg_trgm reduces a trigram of more than three bytes to three bytes of a checksum, so that a few
 * different ones count as equal. The same is done here, or the similarities would differ.
 */
#include "sketch/mix.h"
#include "sketch/stride.h"
#include "sketch/text_kernels.h"
#include "sketch/token.h"
#include "sketch/tokenize.h"
#include "sketch/unicode.h"

/* Three ASCII characters are held in a number, the first in the lowest byte. */
#define SPACES 0x202020

/* Texts with fewer trigrams than THIN_FROM repeat few of them. */
#define THIN_FROM 128
#define RECENT_BITS 10

static uint32_t crc_table[256];

/* Each ASCII letter in lower case, each digit, and a space for the rest. */
static uint8_t ascii_table[128];

static int32_t
word_character(int32_t code)
{
	return lsh_is_alphanumeric(code) ? utf8proc_tolower(code) : ' ';
}

static void
fill_tables(void)
{
	for (uint32_t byte = 0; byte < 256; byte++)
	{
		uint32_t crc = byte;

		for (int bit = 0; bit < 8; bit++)
			crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320 : 0);
		crc_table[byte] = crc;
	}
	for (int code = 0; code < 128; code++)
		ascii_table[code] = word_character(code);
}

static inline uint64_t
packed_token(uint32_t packed)
{
	return lsh_short_token(lsh_little_endian(packed), 0);
}

/* PostgreSQL's legacy CRC-32 shifts a reflected table the unreflected way. */
static uint64_t
trigram_token(const int32_t codes[3])
{
	uint8_t bytes[3 * LSH_UTF8_MAX_BYTES];
	size_t length = 0;
	uint32_t crc = UINT32_MAX;

	if ((codes[0] | codes[1] | codes[2]) < 0x80)
		return packed_token(codes[0] | codes[1] << 8 | codes[2] << 16);
	for (int i = 0; i < 3; i++)
		length += utf8proc_encode_char(codes[i], bytes + length);
	for (size_t i = 0; i < length; i++)
		crc = crc_table[(crc >> 24) ^ bytes[i]] ^ (crc << 8);
	return packed_token(~crc & 0xffffff);
}

static size_t
unicode_trigrams(const uint8_t *at, const uint8_t *end, uint64_t *tokens)
{
	int32_t window[3] = {' ', ' ', ' '};
	size_t count = 0;

	for (size_t step = 0; at < end || window[2] != ' '; step++)
	{
		int32_t code = at < end ? lsh_utf8_next(&at, end) : ' ';

		window[0] = window[2] == ' ' ? ' ' : window[1];
		window[1] = window[2];
		window[2] = code < 0x80 ? ascii_table[code] : word_character(code);
		if (window[1] != ' ' || window[2] != ' ')
			tokens[count++] = trigram_token(window);
		lsh_poll_at(step);
	}
	return count;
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

/* As unicode_trigrams(), with no branch on the text. */
static size_t
ascii_trigrams(const uint8_t *text, size_t length, uint64_t *tokens)
{
	uint32_t last_two = SPACES >> 8;
	size_t count = 0;

	for (size_t i = 0; i < length;)
	{
		size_t first = count;

		for (size_t stop = lsh_stride_end(i, length); i < stop; i++)
		{
			uint32_t code = ascii_table[text[i]];
			uint32_t window = last_two | code << 16;

			tokens[count] = window;
			count += window != SPACES;
			last_two = (code == ' ' ? SPACES : window) >> 8;
		}
		if (count - first >= THIN_FROM)
			count = first + thin_out(tokens + first, count - first);
		lsh_text_kernels()->hash_packed(tokens + first, count - first);
	}
	if (last_two != SPACES >> 8)
		tokens[count++] = packed_token(last_two | ' ' << 16);
	return count;
}

LshTokens
lsh_trigram(const char *text, size_t length)
{
	const uint8_t *bytes = (const uint8_t *) text;
	LshTokens tokens = {.items = lsh_alloc((length + 1) * sizeof(uint64_t))};

	if (ascii_table[0] == 0)
		fill_tables();
	tokens.count = lsh_is_ascii(text, length)
					   ? ascii_trigrams(bytes, length, tokens.items)
					   : unicode_trigrams(bytes, bytes + length, tokens.items);
	return tokens;
}
