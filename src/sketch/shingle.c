/* Overlapping n-grams of characters and of words. */
#include "sketch/fold.h"
#include "sketch/mix.h"
#include "sketch/stride.h"
#include "sketch/token.h"

/* Words are found in blocks of one bit a byte, and hashed a batch of blocks at a time. */
#define BLOCK 64
#define BATCH 2048
#define GROUP 8

/* The base of the polynomial that joins words. It is 3 mod 8, so its powers repeat late. */
#define WORD_BASE UINT64_C(0xd1342543de82ef93)

/* Gathers a bit from each of 16 bytes that are 0 or 0xff, the first byte's lowest. */
static inline uint64_t
gather_bits(LshBytes flags)
{
	const LshBytes places = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
	const uint64_t sum_of_bytes = UINT64_C(0x0101010101010101);
	uint64_t halves[2];

	flags &= places;
	memcpy(halves, &flags, sizeof(halves));
	return (halves[0] * sum_of_bytes >> 56) | (halves[1] * sum_of_bytes >> 56) << 8;
}

/* Makes one space of each run of white space, and trims both ends. */
static void
collapse_spaces(LshFolded *text)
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
		spaces = lsh_bytes_between(block, '\t', '\r') | (LshBytes) (block == ' ');
		block = (block & ~spaces) | (spaces & ' ');
		bits = gather_bits(spaces);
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
shingle_characters(LshFolded *text, size_t size)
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
		for (size_t i = 0; i < count;)
			for (size_t stop = lsh_stride_end(i, count); i < stop; i++)
				tokens[i] = lsh_text_token(from + i, size);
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

/* Bit i tells whether byte i of a block of folded text is part of a word. */
static inline uint64_t
word_bits(const uint8_t *block)
{
	uint64_t bits = 0;

#pragma GCC unroll 4
	for (size_t i = 0; i < BLOCK; i += sizeof(LshBytes))
	{
		LshBytes bytes;

		memcpy(&bytes, block + i, sizeof(bytes));
		bits |=
			gather_bits(lsh_bytes_between(bytes, 'a', 'z') | lsh_bytes_between(bytes, '0', '9') |
						lsh_bytes_between(bytes, 0x80, 0xff))
			<< i;
	}
	return bits;
}

/*
 * Writes `base` plus the place of each set bit, and returns their number. It writes whole groups,
 * and so some rubbish at the end, because a loop of varying length is mispredicted.
 */
static inline size_t
list_bits(uint64_t bits, uint32_t base, uint32_t *list)
{
	size_t count = __builtin_popcountll(bits);

	for (; bits != 0; list += GROUP)
	{
#pragma GCC unroll 8
		for (int i = 0; i < GROUP; i++, bits &= bits - 1)
			list[i] = base + __builtin_ctzll(bits | UINT64_C(1) << (BLOCK - 1));
	}
	return count;
}

/* Writes the token of each word, and returns their number. */
static size_t
hash_words(const LshFolded *text, uint64_t *tokens)
{
	/* Where words start and end, in turn. A start is carried over to the batch that has its end. */
	uint32_t edges[BATCH + BLOCK];
	size_t pending = 0;
	size_t count = 0;
	uint64_t in_word = 0;

	/* The padding ends the last word. */
	for (size_t at = 0; at <= text->length;)
	{
		for (size_t stop = at + BATCH; at < stop && at <= text->length; at += BLOCK)
		{
			uint64_t bits = word_bits(text->bytes + at);
			uint64_t changes = bits ^ (bits << 1 | in_word);

			in_word = bits >> (BLOCK - 1);
			pending += list_bits(changes, at, edges + pending);
		}
		/* NOLINTBEGIN(clang-analyzer-core.*): it cannot tie popcount to the edges written. */
		for (size_t i = 0; i + 1 < pending; i += 2)
			tokens[count++] = lsh_text_token(text->bytes + edges[i], edges[i + 1] - edges[i]);
		if (pending % 2 != 0)
			edges[0] = edges[pending - 1];
		/* NOLINTEND(clang-analyzer-core.*) */
		pending %= 2;
		lsh_poll();
	}
	return count;
}

/* Replaces the tokens of words by those of their shingles, with a rolling polynomial. */
static void
join_words(LshTokens *tokens, size_t size)
{
	uint64_t *items = tokens->items;
	uint64_t sum = 0;
	uint64_t first_weight = 1;
	size_t count;

	if (size > tokens->count)
		size = tokens->count;
	if (size <= 1)
		return;
	for (size_t i = 0; i + 1 < size; i++)
	{
		sum = sum * WORD_BASE + items[i];
		first_weight *= WORD_BASE;
	}
	count = tokens->count - size + 1;
	for (size_t i = 0; i < count;)
		for (size_t stop = lsh_stride_end(i, count); i < stop; i++)
		{
			uint64_t whole = sum * WORD_BASE + items[i + size - 1];

			sum = whole - items[i] * first_weight;
			items[i] = lsh_mix64(whole);
		}
	tokens->count = count;
}

bool
lsh_shingle(const char *text, size_t length, int size, LshUnit unit, LshTokens *tokens)
{
	LshFolded folded;

	if (!lsh_fold(text, length, unit, &folded))
		return false;
	if (unit == LSH_UNIT_CHAR)
	{
		*tokens = shingle_characters(&folded, size);
		lsh_free(folded.bytes);
		return true;
	}

	tokens->items = lsh_alloc((folded.length / 2 + 1) * sizeof(uint64_t));
	tokens->count = hash_words(&folded, tokens->items);
	lsh_free(folded.bytes);
	join_words(tokens, size);
	if (tokens->count > 0)
		return true;

	/* Text with no word is one shingle of all its characters. */
	lsh_free(tokens->items);
	return lsh_shingle(text, length, INT32_MAX, LSH_UNIT_CHAR, tokens);
}
