/* The text routines against xxHash and the definitions of docs/formats/set.md. */
#include <ctype.h>
#include <stdlib.h>

#include "sketch/hash/mix.h"
#include "sketch/simd/text_routines.h"
#include "sketch/text/token.h"
#include "unit.h"

#define BYTES 4096
#define PADDING (2 * LSH_TEXT_BLOCK)

/* Follows what a routine writes, and must stay. */
#define GUARD UINT64_C(0x5555555555555555)

static uint8_t text[BYTES + PADDING];
static uint64_t tokens[BYTES + 1];

static uint64_t
token_of(const uint8_t *string, size_t length)
{
	uint8_t padded[LSH_SHORT_STRING] = {0};

	if (length > LSH_SHORT_STRING)
		return XXH3_64bits(string, length);
	memcpy(padded, string, length);
	return XXH3_64bits(padded, sizeof(padded));
}

static void
fill_text(unsigned below)
{
	for (size_t i = 0; i < BYTES; i++)
		text[i] = unit_random() % below;
}

/* The first byte beyond ASCII is at `stop`. */
static bool
lowers(size_t length, size_t stop)
{
	uint8_t lower[BYTES + 1];
	bool right;

	fill_text(0x80);
	text[stop] |= 0x80;
	lower[length] = 'G';
	right =
		lsh_text_routines()->lower_ascii(text, length, lower) == (stop < length ? stop : length);
	for (size_t i = 0; i < length && i < stop; i++)
		right &= lower[i] == tolower(text[i]);
	return right && lower[length] == 'G';
}

static bool
finds_edges(size_t first, size_t end)
{
	static uint32_t edges[BYTES + LSH_TEXT_BLOCK];
	size_t count;
	size_t expected = 0;
	bool right = true;

	fill_text(0x100);
	count = lsh_text_routines()->find_edges(text, first, end, edges);
	for (size_t at = first; at < end; at++)
	{
		bool now = islower(text[at]) || isdigit(text[at]) || text[at] >= 0x80;
		bool before =
			at > 0 && (islower(text[at - 1]) || isdigit(text[at - 1]) || text[at - 1] >= 0x80);

		if (now != before)
			right &= expected < count && edges[expected++] == at;
	}
	return right && count == expected;
}

static uint64_t
trigram_byte(ptrdiff_t at)
{
	return at >= 0 && isalnum(text[at]) ? tolower(text[at]) : ' ';
}

static bool
lists_trigrams(ptrdiff_t first, ptrdiff_t end)
{
	size_t count;
	size_t expected = 0;
	bool right = true;

	fill_text(0x80);
	tokens[end - first] = GUARD;
	count = lsh_text_routines()->list_trigrams(text, first, end, tokens);
	for (ptrdiff_t at = first; at < end; at++)
	{
		uint64_t second = trigram_byte(at - 1);
		uint64_t start = second == ' ' ? ' ' : trigram_byte(at - 2);

		if (second != ' ' || trigram_byte(at) != ' ')
			right &= tokens[expected++] == (start | second << 8 | trigram_byte(at) << 16);
	}
	return right && count == expected && tokens[end - first] == GUARD;
}

static bool
hashes_spans(size_t count, size_t longest)
{
	static uint32_t edges[2 * LSH_MAX_SPANS];
	bool right = true;

	fill_text(0x100);
	for (size_t i = 0; i < count; i++)
	{
		edges[2 * i] = i % 5 == 0 ? 0 : unit_random() % (BYTES - longest);
		edges[2 * i + 1] = edges[2 * i] + unit_random() % (longest + 1);
	}
	tokens[count] = GUARD;
	lsh_text_routines()->hash_spans(text, edges, count, tokens);
	for (size_t i = 0; i < count; i++)
		right &= tokens[i] == token_of(text + edges[2 * i], edges[2 * i + 1] - edges[2 * i]);
	return right && tokens[count] == GUARD;
}

static bool
hashes_windows(size_t count, size_t size)
{
	bool right = true;

	fill_text(0x100);
	tokens[count] = GUARD;
	lsh_text_routines()->hash_windows(text, size, count, tokens);
	for (size_t i = 0; i < count; i++)
		right &= tokens[i] == token_of(text + i, size);
	return right && tokens[count] == GUARD;
}

static bool
hashes_packed(size_t count)
{
	bool right = true;

	fill_text(0x100);
	for (size_t i = 0; i < count; i++)
	{
		tokens[i] = 0;
		for (size_t byte = 0; byte < sizeof(uint64_t); byte++)
			tokens[i] |= (uint64_t) text[i + byte] << 8 * byte;
	}
	tokens[count] = GUARD;
	lsh_text_routines()->hash_packed(tokens, count);
	for (size_t i = 0; i < count; i++)
		right &= tokens[i] == token_of(text + i, sizeof(uint64_t));
	return right && tokens[count] == GUARD;
}

static bool
joins(size_t count, size_t size)
{
	static uint64_t words[BYTES];
	bool right = true;

	for (size_t i = 0; i < count + size; i++)
		tokens[i] = words[i] = unit_random();
	lsh_text_routines()->join_words(tokens, size, count);
	for (size_t i = 0; i < count; i++)
	{
		uint64_t sum = 0;

		for (size_t word = 0; word < size; word++)
			sum = sum * UINT64_C(0xd1342543de82ef93) + words[i + word];
		right &= tokens[i] == lsh_mix64(sum);
	}
	return right && memcmp(tokens + count, words + count, size * sizeof(uint64_t)) == 0;
}

int
main(void)
{
	FOR_EACH_ISA
	{
		const char *isa = lsh_isa_name(lsh_isa);
		bool right = true;

		for (size_t length = 0; length < 200; length++)
			right &= lowers(length, length) && lowers(length, unit_random() % (length + 1));
		unit_check(right, "%s: lower case", isa);

		right = true;
		for (size_t first = 0; first < BYTES; first += LSH_TEXT_BLOCK)
			right &= finds_edges(first, BYTES);
		unit_check(right, "%s: edges of words", isa);

		right = lists_trigrams(0, BYTES);
		for (ptrdiff_t length = 0; length < 200; length++)
			right &= lists_trigrams(length % 5, length % 5 + length);
		unit_check(right, "%s: trigrams", isa);

		right = hashes_spans(LSH_MAX_SPANS, 40) && hashes_spans(LSH_MAX_SPANS, 2000);
		for (size_t count = 0; count < 70; count++)
			right &= hashes_spans(count, 16) && hashes_spans(count, 40);
		unit_check(right, "%s: tokens of strings", isa);

		right = true;
		for (size_t count = 0; count < 200; count++)
			right &= hashes_windows(count, 1 + count % 19) && hashes_packed(count);
		unit_check(right, "%s: tokens of character shingles and trigrams", isa);

		right = true;
		for (size_t count = 1; count < 200; count++)
			right &= joins(count, 2 + count % 11) && joins(count, 3);
		unit_check(right, "%s: tokens of word shingles", isa);
	}
	return unit_finish();
}
