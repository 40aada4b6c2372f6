/*
 * Fuzzes the tokenizers, the removal of accents and the sort. The first byte of the input is the
 * shingle size, and the rest is the text. Valid UTF-8 is also shingled by a plain reading of the
 * rules, on utf8proc's own normalizer.
 */
#include <assert.h>
#include <stdlib.h>

#include "sketch/hash/mix.h"
#include "sketch/host.h"
#include "sketch/simd/isa.h"
#include "sketch/sort.h"
#include "sketch/text/token.h"
#include "sketch/text/tokenize.h"
#include "sketch/text/unaccent.h"
#include "sketch/text/unicode.h"

#define MAX_SIZE 12

/* As docs/formats/set.md has it. */
#define WORD_BASE UINT64_C(0xd1342543de82ef93)

typedef struct Codes
{
	int32_t *items;
	size_t count;
} Codes;

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* False for invalid UTF-8, and for U+11A7, which utf8proc loses after a Hangul syllable. */
static bool
normalize(const uint8_t *text, size_t length, Codes *codes)
{
	const utf8proc_option_t options = UTF8PROC_COMPAT | UTF8PROC_IGNORE | UTF8PROC_STABLE;
	uint8_t *decomposed;
	uint8_t *folded;
	utf8proc_ssize_t bytes =
		utf8proc_map(text, (utf8proc_ssize_t) length, &decomposed, options | UTF8PROC_DECOMPOSE);

	if (bytes < 0)
		return false;
	for (const uint8_t *at = decomposed; at < decomposed + bytes;)
		if (lsh_utf8_next(&at, decomposed + bytes) == 0x11A7)
		{
			free(decomposed);
			return false;
		}
	bytes =
		utf8proc_map(decomposed, bytes, &folded, options | UTF8PROC_COMPOSE | UTF8PROC_CASEFOLD);
	*codes = (Codes){lsh_alloc(bytes * sizeof(int32_t)), 0};
	for (const uint8_t *at = folded; at < folded + bytes;)
	{
		int32_t code = lsh_utf8_next(&at, folded + bytes);

		if (!lsh_is_space(code))
			codes->items[codes->count++] = code;
		else if (codes->count > 0 && codes->items[codes->count - 1] != ' ')
			codes->items[codes->count++] = ' ';
	}
	if (codes->count > 0 && codes->items[codes->count - 1] == ' ')
		codes->count--;
	free(decomposed);
	free(folded);
	return true;
}

static uint64_t
token_of(const int32_t *codes, size_t count)
{
	static uint8_t bytes[1 << 20];
	size_t length = 0;

	assert(count * LSH_UTF8_MAX_BYTES <= sizeof(bytes));
	memset(bytes, 0, LSH_SHORT_STRING);
	for (size_t i = 0; i < count; i++)
		length += utf8proc_encode_char(codes[i], bytes + length);
	return XXH3_64bits(bytes, length < LSH_SHORT_STRING ? LSH_SHORT_STRING : length);
}

static void
check_characters(Codes text, size_t size, LshTokens tokens)
{
	size = size < text.count ? size : text.count;
	assert(tokens.count == (text.count == 0 ? 0 : text.count - size + 1));
	for (size_t i = 0; i < tokens.count; i++)
		assert(tokens.items[i] == token_of(text.items + i, size));
}

static void
check_words(Codes text, size_t size, LshTokens tokens)
{
	uint64_t *words = lsh_alloc(text.count * sizeof(uint64_t));
	size_t count = 0;

	for (size_t start = 0, end = 1; start < text.count; start = end++)
	{
		if (!lsh_is_word(text.items[start]))
			continue;
		while (end < text.count && lsh_is_word(text.items[end]) &&
			   !lsh_is_unspaced(text.items[start]) && !lsh_is_unspaced(text.items[end]))
			end++;
		words[count++] = token_of(text.items + start, end - start);
	}

	size = size < count ? size : count;
	if (count == 0)
		check_characters(text, text.count, tokens);
	else
		assert(tokens.count == count - size + 1);
	for (size_t i = 0; count > 0 && i < tokens.count; i++)
	{
		uint64_t sum = 0;

		for (size_t j = 0; j < size; j++)
			sum = sum * WORD_BASE + words[i + j];
		assert(tokens.items[i] == (size == 1 ? sum : lsh_mix64(sum)));
	}
	lsh_free(words);
}

static int
compare_tokens(const void *a, const void *b)
{
	return *(const uint64_t *) a < *(const uint64_t *) b
			   ? -1
			   : *(const uint64_t *) a > *(const uint64_t *) b;
}

/* Frees the tokens and returns their set, having checked that it ascends and lost none. */
static LshTokens
to_set(LshTokens tokens)
{
	size_t bytes = tokens.count * sizeof(uint64_t);
	uint64_t *copy = memcpy(lsh_alloc(bytes), tokens.items, bytes);
	LshTokens set = {lsh_alloc(bytes), 0};

	set.count = lsh_sort_distinct(copy, tokens.count, set.items);
	for (size_t i = 1; i < set.count; i++)
		assert(set.items[i - 1] < set.items[i]);
	for (size_t i = 0; i < tokens.count; i++)
		assert(bsearch(&tokens.items[i], set.items, set.count, sizeof(uint64_t), compare_tokens));
	lsh_free(copy);
	lsh_free(tokens.items);
	return set;
}

/* A last character that is neither ASCII nor in a word changes the code path and not the set. */
static void
check_trigrams(const char *text, size_t length)
{
	static const uint8_t section_sign[] = {' ', 0xc2, 0xa7};
	char *longer = memcpy(lsh_alloc(length + sizeof(section_sign)), text, length);
	LshTokens plain = to_set(lsh_trigram(text, length));
	LshTokens other;

	memcpy(longer + length, section_sign, sizeof(section_sign));
	other = to_set(lsh_trigram(longer, length + sizeof(section_sign)));
	assert(plain.count == other.count);
	assert(memcmp(plain.items, other.items, plain.count * sizeof(uint64_t)) == 0);
	lsh_free(longer);
	lsh_free(plain.items);
	lsh_free(other.items);
}

static void
keep_hash(uint64_t hash, const uint8_t *text, size_t length, void *state)
{
	LshTokens *hashes = state;

	assert(length > 0);
	hashes->items[hashes->count++] = hash;
}

/* Frees the tokens, having checked that as many distinct ones are shown. */
static void
check_shown(const char *text, size_t length, int size, LshUnit unit, LshTokens tokens)
{
	LshTokens shown = {lsh_alloc(tokens.count * sizeof(uint64_t)), 0};

	if (!lsh_visit_shingles(text, length, size, unit, keep_hash, &shown))
		abort();
	shown = to_set(shown);
	tokens = to_set(tokens);
	assert(shown.count == tokens.count);
	lsh_free(shown.items);
	lsh_free(tokens.items);
}

/* The result fits its room. Of valid UTF-8, it has no accent left to remove. */
static void
check_unaccent(const char *text, size_t length, bool valid)
{
	char *once = lsh_alloc(LSH_UNACCENT_GROWTH * length);
	size_t bytes = lsh_strip_accents(text, length, once);
	char *twice = lsh_alloc(LSH_UNACCENT_GROWTH * bytes);
	size_t again = lsh_strip_accents(once, bytes, twice);

	assert(!valid || (again == bytes && memcmp(once, twice, bytes) == 0));
	lsh_free(once);
	lsh_free(twice);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	Codes codes = {0};
	int shingle_size;
	bool valid;

	if (size-- == 0)
		return 0;
	lsh_isa = *data & 1 ? lsh_isa_best() : LSH_ISA_SCALAR;
	if (lsh_isa == LSH_ISA_AVX512 && size % 4 == 0)
		lsh_isa = LSH_ISA_AVX2;
	shingle_size = *data++ / 2 % MAX_SIZE + 1;
	valid = normalize(data, size, &codes);

	for (LshUnit unit = LSH_UNIT_CHAR; unit <= LSH_UNIT_WORD; unit++)
	{
		LshTokens tokens;

		if (!lsh_shingle((const char *) data, size, shingle_size, unit, &tokens))
			abort();
		if (valid)
			(unit == LSH_UNIT_CHAR ? check_characters : check_words)(codes, shingle_size, tokens);
		check_shown((const char *) data, size, shingle_size, unit, tokens);
	}
	check_trigrams((const char *) data, size);
	check_unaccent((const char *) data, size, valid);
	free(codes.items);
	return 0;
}
