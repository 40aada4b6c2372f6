/*
 * Unicode normalization and case folding, in linear time.
 *
 * Text is cut into segments that normalize independently: a character with the marks that follow
 * it. utf8proc decomposes and composes them. Its own driver is not used, because it orders marks in
 * quadratic time, cannot be cancelled, and folds U+0345 before ordering it, which sets equivalent
 * Greek texts apart.
 */
#include "sketch/text/normalize.h"

#include <string.h>

#include "sketch/simd/text_routines.h"
#include "sketch/stride.h"
#include "sketch/text/unicode.h"

#define DECOMPOSE (UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_IGNORE)

/* The most characters that one character, and one byte, expand to. U+FDFA makes 18 of 3 bytes. */
#define MAX_EXPANSION 32
#define MAX_GROWTH 6

#define SHORT_RUN 16
#define COMBINING_CLASSES 256

/*
 * A character's traits. If it is SINGLE, the low bits are the character that it normalizes to, and
 * otherwise how many it does.
 */
#define CODE_MASK 0x1fffff
#define KNOWN (1u << 21)
#define JOINS (1u << 22)  /* it belongs to the segment before it */
#define SINGLE (1u << 23) /* alone in a segment, it normalizes to one character */
#define SPACE (1u << 24)  /* this and the next two describe the character itself */
#define WORD (1u << 25)
#define UNSPACED (1u << 26)

typedef struct Codes
{
	int32_t *items;
	size_t count;
	size_t room;
} Codes;

typedef struct Normalizer
{
	LshNormalized out;
	size_t room; /* of out.bytes, less the padding */
	LshUnit unit;
	Codes segment;
	Codes spare;
} Normalizer;

/* Filled on first use, for the Basic Multilingual Plane and the one with emoji. */
static uint32_t traits_cache[0x20000];

static void
reserve_codes(Codes *codes, size_t count)
{
	if (codes->items != NULL && count <= codes->room)
		return;
	codes->room = count + count / 2 + MAX_EXPANSION;
	codes->items = codes->items == NULL ? lsh_alloc(codes->room * sizeof(int32_t))
										: lsh_realloc(codes->items, codes->room * sizeof(int32_t));
}

static void
decompose(Codes *codes, int32_t code, utf8proc_option_t options)
{
	int unused = 0;

	reserve_codes(codes, codes->count + MAX_EXPANSION);
	codes->count +=
		utf8proc_decompose_char(code, codes->items + codes->count, MAX_EXPANSION, options, &unused);
}

static inline int
combining_class(int32_t code)
{
	return utf8proc_get_property(code)->combining_class;
}

/* A stable sort by combining class. */
static void
order_marks(int32_t *marks, size_t count, Codes *spare)
{
	if (count <= SHORT_RUN)
	{
		for (size_t i = 1; i < count; i++)
		{
			int32_t mark = marks[i];
			size_t to = i;

			for (; to > 0 && combining_class(marks[to - 1]) > combining_class(mark); to--)
				marks[to] = marks[to - 1];
			marks[to] = mark;
		}
	}
	else
	{
		size_t starts[COMBINING_CLASSES + 1] = {0};

		reserve_codes(spare, count);
		for (size_t i = 0; i < count; i++)
		{
			lsh_poll_at(i);
			spare->items[i] = marks[i];
			starts[combining_class(marks[i]) + 1]++;
		}
		for (int i = 1; i < COMBINING_CLASSES; i++)
			starts[i] += starts[i - 1];
		for (size_t i = 0; i < count; i++)
		{
			lsh_poll_at(i);
			marks[starts[combining_class(spare->items[i])]++] = spare->items[i];
		}
	}
}

/* Orders, folds and composes the decomposed segment into normalizer->spare, and empties it. */
static void
finish_segment(Normalizer *normalizer)
{
	Codes *segment = &normalizer->segment;
	Codes *result = &normalizer->spare;
	size_t run = 0;

	for (size_t i = 0; i <= segment->count; i++)
	{
		lsh_poll_at(i);
		if (i < segment->count && combining_class(segment->items[i]) != 0)
			continue;
		if (i > run + 1)
			order_marks(segment->items + run, i - run, result);
		run = i + 1;
	}

	/* A decomposed character that folds at all folds to starters, so the order holds. */
	result->count = 0;
	for (size_t i = 0; i < segment->count; i++)
	{
		lsh_poll_at(i);
		decompose(result, segment->items[i], DECOMPOSE | UTF8PROC_CASEFOLD);
	}
	if (result->count > 1)
		result->count = utf8proc_normalize_utf32(result->items, (utf8proc_ssize_t) result->count,
												 UTF8PROC_COMPOSE | UTF8PROC_STABLE);
	segment->count = 0;
}

static void
release_codes(Normalizer *normalizer)
{
	if (normalizer->segment.items != NULL)
		lsh_free(normalizer->segment.items);
	if (normalizer->spare.items != NULL)
		lsh_free(normalizer->spare.items);
}

/* Only marks, and Hangul vowels and finals, are reordered or compose with what precedes them. */
static bool
joins_previous(int32_t code)
{
	utf8proc_category_t category = utf8proc_category(code);

	return (category >= UTF8PROC_CATEGORY_MN && category <= UTF8PROC_CATEGORY_ME) ||
		   (code >= 0x1161 && code <= 0x1175) || (code >= 0x11A8 && code <= 0x11C2);
}

static uint32_t
find_traits(int32_t code)
{
	Normalizer alone = {0};
	uint32_t traits = KNOWN;

	decompose(&alone.segment, code, DECOMPOSE);
	if (alone.segment.count == 0 || joins_previous(alone.segment.items[0]))
		traits |= JOINS;
	finish_segment(&alone);
	traits |= alone.spare.count == 1 ? SINGLE | (uint32_t) alone.spare.items[0] : alone.spare.count;
	release_codes(&alone);

	return traits | (lsh_is_space(code) ? SPACE : 0) | (lsh_is_word(code) ? WORD : 0) |
		   (lsh_is_unspaced(code) ? UNSPACED : 0);
}

static inline uint32_t
traits_of(int32_t code)
{
	if ((size_t) code >= sizeof(traits_cache) / sizeof(traits_cache[0]))
		return find_traits(code);
	if (traits_cache[code] == 0)
		traits_cache[code] = find_traits(code);
	return traits_cache[code];
}

static inline void
reserve_bytes(Normalizer *normalizer, size_t more)
{
	if (normalizer->out.length + more <= normalizer->room)
		return;
	normalizer->room = normalizer->out.length + normalizer->out.length / 2 + more;
	normalizer->out.bytes =
		lsh_realloc(normalizer->out.bytes, normalizer->room + LSH_NORMALIZED_PADDING);
}

/* Appends a normalized character, as a space or between spaces where the unit asks for that. */
static inline void
emit(Normalizer *normalizer, int32_t code)
{
	uint32_t traits = traits_of(code);
	bool words = normalizer->unit == LSH_UNIT_WORD;
	uint8_t *to;

	reserve_bytes(normalizer, LSH_UTF8_MAX_BYTES + 2);
	to = normalizer->out.bytes + normalizer->out.length;
	if (words ? !(traits & WORD) : (traits & SPACE))
		*to++ = ' ';
	else if (words && (traits & UNSPACED))
	{
		*to++ = ' ';
		to += utf8proc_encode_char(code, to);
		*to++ = ' ';
	}
	else
		to += utf8proc_encode_char(code, to);
	normalizer->out.length = to - normalizer->out.bytes;
	lsh_poll_at(normalizer->out.characters++);
}

/* Normalizes whole segments until two ASCII characters follow or the text ends. */
static const uint8_t *
normalize_segments(Normalizer *normalizer, const uint8_t *at, const uint8_t *end)
{
	int32_t first = lsh_utf8_next(&at, end);

	for (;;)
	{
		uint32_t traits = traits_of(first);
		bool alone = true;
		const uint8_t *after = at;
		int32_t next = 0;

		for (size_t step = 0; at < end; step++, at = after)
		{
			next = lsh_utf8_next(&after, end);
			if (!(traits_of(next) & JOINS))
				break;
			if (alone)
				decompose(&normalizer->segment, first, DECOMPOSE);
			alone = false;
			decompose(&normalizer->segment, next, DECOMPOSE);
			lsh_poll_at(step);
		}

		if (alone && (traits & SINGLE))
			emit(normalizer, (int32_t) (traits & CODE_MASK));
		else
		{
			if (alone)
				decompose(&normalizer->segment, first, DECOMPOSE);
			finish_segment(normalizer);
			for (size_t i = 0; i < normalizer->spare.count; i++)
				emit(normalizer, normalizer->spare.items[i]);
		}

		if (at == end || (next < 0x80 && (after == end || *after < 0x80)))
			return at;
		first = next;
		at = after;
	}
}

/* Lower-cases the leading ASCII, except for a last character that a mark might follow. */
static const uint8_t *
normalize_ascii(Normalizer *normalizer, const uint8_t *from, const uint8_t *end)
{
	size_t length = end - from;
	size_t done;

	reserve_bytes(normalizer, length);
	done = lsh_text_routines()->lower_ascii(from, length,
											normalizer->out.bytes + normalizer->out.length);
	if (done > 0 && done < length)
		done--;
	normalizer->out.length += done;
	normalizer->out.characters += done;
	return from + done;
}

/* Whether the result would be too long. It only counts, so that the refusal is quick. */
static bool
expands_too_far(const uint8_t *at, const uint8_t *end)
{
	size_t characters = 0;

	if (end - at <= LSH_MAX_TOKENS / MAX_GROWTH)
		return false;
	for (size_t step = 0; at < end && characters <= LSH_MAX_TOKENS; step++)
	{
		uint32_t traits = traits_of(lsh_utf8_next(&at, end));

		characters += traits & SINGLE ? 1 : traits & CODE_MASK;
		lsh_poll_at(step);
	}
	return characters > LSH_MAX_TOKENS;
}

bool
lsh_normalize(const char *text, size_t length, LshUnit unit, LshNormalized *normalized)
{
	const uint8_t *at = (const uint8_t *) text;
	const uint8_t *end = at + length;
	Normalizer normalizer = {.room = length, .unit = unit};

	if (expands_too_far(at, end))
		return false;
	normalizer.out.bytes = lsh_alloc(length + LSH_NORMALIZED_PADDING);
	for (size_t step = 0; at < end; step++)
	{
		at = normalize_ascii(&normalizer, at, end);
		if (at < end)
			at = normalize_segments(&normalizer, at, end);
		lsh_poll_at(step);
	}
	release_codes(&normalizer);
	memset(normalizer.out.bytes + normalizer.out.length, 0, LSH_NORMALIZED_PADDING);
	*normalized = normalizer.out;
	return true;
}
