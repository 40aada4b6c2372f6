/* Overlapping n-grams of characters and of words. */
#include "sketch/simd/bytes.h"
#include "sketch/simd/text_routines.h"
#include "sketch/stride.h"
#include "sketch/text/normalize.h"
#include "sketch/text/token.h"

/* Bytes whose words are hashed together. A word and the gap after it take at least two. */
#define BATCH (2 * LSH_MAX_SPANS)

/* Makes one space of each run of white space, and trims both ends. */
static void
collapse_spaces(LshNormalized *text)
{
	uint8_t *bytes = text->bytes;
	size_t length = text->length;
	size_t kept = 0;
	size_t at = 0;
	uint64_t after_space = 1;

	for (; at < length; at += sizeof(LshBytes))
	{
		LshBytes block;
		LshBytes spaces;
		uint64_t bits;
		uint64_t repeats;

		memcpy(&block, bytes + at, sizeof(block));
		spaces = (LshBytes) (block - '\t' <= '\r' - '\t') | (LshBytes) (block == ' ');
		block = (block & ~spaces) | (spaces & ' ');
		bits = lsh_byte_bits(spaces);
		repeats = bits & (bits << 1 | after_space);
		after_space = bits >> (sizeof(block) - 1);
		if (repeats == 0)
		{
			memcpy(bytes + kept, &block, sizeof(block));
			kept += sizeof(block);
		}
		else
		{
#pragma GCC unroll 16
			for (size_t i = 0; i < sizeof(block); i++)
			{
				bytes[kept] = block[i];
				kept += ~repeats >> i & 1;
			}
		}
		lsh_poll_at(at / sizeof(block));
	}

	/* The last block took in some padding. */
	kept -= at - length;
	if (kept > 0 && bytes[kept - 1] == ' ')
		kept--;
	text->characters -= length - kept;
	text->length = kept;
}

static inline size_t
character_bytes(uint8_t first)
{
	return 1 + (first >= 0xc0) + (first >= 0xe0) + (first >= 0xf0);
}

static LshTokens
shingle_characters(LshNormalized *text, size_t size)
{
	const uint8_t *from = text->bytes;
	const uint8_t *to = from;
	uint64_t *tokens;
	size_t count;

	collapse_spaces(text);
	if (size > text->characters)
		size = text->characters;
	count = size == 0 ? 0 : text->characters - size + 1;
	tokens = lsh_alloc(count * sizeof(uint64_t));

	if (text->characters == text->length)
	{
		for (size_t i = 0; i < count; i += LSH_STRIDE)
			lsh_text_routines()->hash_windows(from + i, size, lsh_stride_end(i, count) - i,
											  tokens + i);
		return (LshTokens){tokens, count};
	}

	for (size_t i = 1; i < size; i++)
		to += character_bytes(*to);
	for (size_t i = 0; i < count;)
		for (size_t stop = lsh_stride_end(i, count); i < stop; i++)
		{
			to += character_bytes(*to);
			tokens[i] = lsh_text_token(from, to - from);
			from += character_bytes(*from);
		}
	return (LshTokens){tokens, count};
}

/* Writes the token of each word, and returns their number. */
static size_t
hash_words(const LshNormalized *text, uint64_t *tokens)
{
	const LshTextRoutines *routines = lsh_text_routines();

	/* Where words start and end, in turn. A start is carried over to the batch that has its end. */
	uint32_t edges[BATCH + LSH_TEXT_BLOCK + 1];
	size_t pending = 0;
	size_t count = 0;

	/* The padding ends the last word. */
	for (size_t at = 0; at <= text->length; at += BATCH)
	{
		size_t end = text->length - at < BATCH ? text->length + 1 : at + BATCH;

		pending += routines->find_edges(text->bytes, at, end, edges + pending);
		routines->hash_spans(text->bytes, edges, pending / 2, tokens + count);
		count += pending / 2;
		if (pending % 2 != 0)
			edges[0] = edges[pending - 1];
		pending %= 2;
		lsh_poll();
	}
	return count;
}

/* Replaces the tokens of words by those of their shingles. */
static void
join_words(LshTokens *tokens, size_t size)
{
	if (size > tokens->count)
		size = tokens->count;
	if (size <= 1)
		return;
	tokens->count -= size - 1;
	for (size_t i = 0; i < tokens->count; i += LSH_STRIDE)
		lsh_text_routines()->join_words(tokens->items + i, size,
										lsh_stride_end(i, tokens->count) - i);
}

bool
lsh_shingle(const char *text, size_t length, int size, LshUnit unit, LshTokens *tokens)
{
	LshNormalized normalized;

	if (!lsh_normalize(text, length, unit, &normalized))
		return false;
	if (unit == LSH_UNIT_CHAR)
	{
		*tokens = shingle_characters(&normalized, size);
		lsh_free(normalized.bytes);
		return true;
	}

	tokens->items = lsh_alloc((normalized.length / 2 + 1) * sizeof(uint64_t));
	tokens->count = hash_words(&normalized, tokens->items);
	lsh_free(normalized.bytes);
	join_words(tokens, size);
	if (tokens->count > 0)
		return true;

	/* Text with no word is one shingle of all its characters. */
	lsh_free(tokens->items);
	return lsh_shingle(text, length, INT32_MAX, LSH_UNIT_CHAR, tokens);
}

/* Where the character or word at `at` ends, in text whose spaces are collapsed. */
static const uint8_t *
unit_end(const uint8_t *at, const uint8_t *end, LshUnit unit)
{
	const uint8_t *space;

	if (unit == LSH_UNIT_CHAR)
		return at + character_bytes(*at);
	space = memchr(at, ' ', end - at);
	return space != NULL ? space : end;
}

static void
visit_windows(const LshNormalized *text, int size, LshUnit unit, LshTokenVisitor visit, void *state)
{
	const uint8_t *end = text->bytes + text->length;
	const uint8_t *from = text->bytes;
	const uint8_t *to = unit_end(from, end, unit);
	size_t gap = unit == LSH_UNIT_WORD;

	for (int units = 1; units < size && to < end; units++)
	{
		to = unit_end(to + gap, end, unit);
		lsh_poll_at(units);
	}
	for (;;)
	{
		visit(lsh_text_token(from, to - from), from, to - from, state);
		if (to == end)
			return;
		from = unit_end(from, end, unit) + gap;
		to = unit_end(to + gap, end, unit);
		lsh_poll();
	}
}

bool
lsh_visit_shingles(const char *text, size_t length, int size, LshUnit unit, LshTokenVisitor visit,
				   void *state)
{
	LshNormalized normalized;

	if (!lsh_normalize(text, length, unit, &normalized))
		return false;
	for (size_t i = 0; unit == LSH_UNIT_WORD && i < normalized.length; i++)
	{
		if (!lsh_is_word_byte(normalized.bytes[i]))
			normalized.bytes[i] = ' ';
		lsh_poll_at(i);
	}
	collapse_spaces(&normalized);
	if (normalized.length > 0)
		visit_windows(&normalized, size, unit, visit, state);
	lsh_free(normalized.bytes);
	if (normalized.length == 0 && unit == LSH_UNIT_WORD)
		return lsh_visit_shingles(text, length, INT32_MAX, LSH_UNIT_CHAR, visit, state);
	return true;
}
