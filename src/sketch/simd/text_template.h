/*
 * The text routines that hash one string at a time, written once for every instruction set.
 *
 * The including file defines TARGET, Bytes (a vector of uint8_t) and byte_bits(), which gathers a
 * bit from each byte that is 0 or 0xff, the first byte's lowest.
 */
#include "sketch/hash/mix.h"
#include "sketch/simd/text_routines.h"
#include "sketch/text/token.h"

/* Places of bits that are listed without a branch. */
#define GROUP 8

#define BETWEEN(bytes, first, last) ((Bytes) ((bytes) - (first) <= (uint8_t) ((last) - (first))))

static TARGET size_t
lower_ascii(const uint8_t *from, size_t length, uint8_t *to)
{
	size_t done = 0;

	for (; done + sizeof(Bytes) <= length; done += sizeof(Bytes))
	{
		Bytes bytes;
		uint64_t beyond;

		memcpy(&bytes, from + done, sizeof(bytes));
		beyond = byte_bits((Bytes) (bytes >= 0x80));
		bytes |= BETWEEN(bytes, 'A', 'Z') & ('a' - 'A');
		memcpy(to + done, &bytes, sizeof(bytes));
		if (beyond != 0)
			return done + __builtin_ctzll(beyond);
	}
	for (; done < length && from[done] < 0x80; done++)
		to[done] = from[done] | ((uint8_t) (from[done] - 'A') <= 'Z' - 'A' ? 'a' - 'A' : 0);
	return done;
}

/* Bit i is lsh_is_word_byte() of byte i of a block. */
static inline TARGET uint64_t
word_bits(const uint8_t *block)
{
	uint64_t bits = 0;

#pragma GCC unroll 4
	for (size_t i = 0; i < LSH_TEXT_BLOCK; i += sizeof(Bytes))
	{
		Bytes bytes;

		memcpy(&bytes, block + i, sizeof(bytes));
		bits |=
			byte_bits(BETWEEN(bytes, 'a', 'z') | BETWEEN(bytes, '0', '9') | (Bytes) (bytes >= 0x80))
			<< i;
	}
	return bits;
}

/* Writes whole groups, even past the last edge: a loop of varying length would be mispredicted. */
static TARGET size_t
find_edges(const uint8_t *text, size_t first, size_t end, uint32_t *edges)
{
	uint64_t in_word = first > 0 && lsh_is_word_byte(text[first - 1]);
	size_t count = 0;

	for (size_t at = first; at < end; at += LSH_TEXT_BLOCK)
	{
		uint64_t bits = word_bits(text + at);
		uint64_t changes = bits ^ (bits << 1 | in_word);
		uint32_t *list = edges + count;

		in_word = bits >> (LSH_TEXT_BLOCK - 1);
		count += __builtin_popcountll(changes);
		for (; changes != 0; list += GROUP)
		{
#pragma GCC unroll 8
			for (int i = 0; i < GROUP; i++, changes &= changes - 1)
				list[i] = at + __builtin_ctzll(changes | UINT64_C(1) << (LSH_TEXT_BLOCK - 1));
		}
	}
	return count;
}

/* No branch here depends on the text, so none is mispredicted. */
static TARGET size_t
list_trigrams(const uint8_t *text, size_t first, size_t end, uint64_t *packed)
{
	uint32_t last_two = lsh_trigram_start(text, first);
	size_t count = 0;

	for (size_t at = first; at < end; at++)
	{
		uint32_t code = lsh_trigram_byte(text[at]);
		uint32_t window = last_two | code << 16;

		packed[count] = window;
		count += window != LSH_SPACES;
		last_two = (code == ' ' ? LSH_SPACES : window) >> 8;
	}
	return count;
}

static TARGET void
hash_spans(const uint8_t *text, const uint32_t *edges, size_t count, uint64_t *tokens)
{
	for (size_t i = 0; i < count; i++)
		tokens[i] = lsh_text_token(text + edges[2 * i], edges[2 * i + 1] - edges[2 * i]);
}

static TARGET void
hash_windows(const uint8_t *text, size_t size, size_t count, uint64_t *tokens)
{
	for (size_t i = 0; i < count; i++)
		tokens[i] = lsh_text_token(text + i, size);
}

static TARGET void
hash_packed(uint64_t *items, size_t count)
{
	for (size_t i = 0; i < count; i++)
		items[i] = lsh_short_token(lsh_little_endian(items[i]), 0);
}

/* A rolling polynomial. */
static TARGET void
join_words(uint64_t *items, size_t size, size_t count)
{
	uint64_t sum = 0;
	uint64_t first_weight = 1;

	for (size_t i = 0; i + 1 < size; i++)
	{
		sum = sum * LSH_WORD_BASE + items[i];
		first_weight *= LSH_WORD_BASE;
	}
	for (size_t i = 0; i < count; i++)
	{
		uint64_t whole = sum * LSH_WORD_BASE + items[i + size - 1];

		sum = whole - items[i] * first_weight;
		items[i] = lsh_mix64(whole);
	}
}

#define TEXT_ROUTINES                                                                              \
	{                                                                                              \
		lower_ascii, find_edges, list_trigrams, hash_spans, hash_windows, hash_packed, join_words  \
	}
