/*
 * Which tokenizer made a value, so that comparing it with another tokenizer's can be warned of.
 *
 * The record is only advice. Equality, order, hashing, the text and binary forms and indexes all
 * ignore it, and a value that lacks it compares quietly with any other.
 */
#ifndef LSH_TYPES_TOKENIZER_H
#define LSH_TYPES_TOKENIZER_H

#include "sketch/hash/fingerprint.h"
#include "types/value.h"

/* What tokens were made of. Stored. */
typedef enum LshTokenSource
{
	LSH_TOKENS_UNKNOWN,
	LSH_TOKENS_CHARACTERS, /* shingles of them */
	LSH_TOKENS_WORDS,      /* likewise */
	LSH_TOKENS_TRIGRAMS,
	LSH_TOKENS_LEXEMES,
	LSH_TOKENS_STRINGS, /* this and the rest are the elements of an array */
	LSH_TOKENS_INTEGERS,
	LSH_TOKENS_UUIDS,
	LSH_TOKENS_BYTEAS,
	LSH_TOKENS_END
} LshTokenSource;

/*
 * The upper 12 bits of LshValue.flags, in place: an LshTokenSource in 4 bits, and above it a
 * shingle's size less 1. Zero if the tokenizer is unknown.
 */
typedef uint16 LshTokenizer;

#define LSH_TOKENIZER_MASK 0xFFF0

/* `size` is that of a shingle, or else 1. */
static inline LshTokenizer
lsh_tokenizer(LshTokenSource source, int size)
{
	return (LshTokenizer) ((size - 1) << 8 | source << 4);
}

static inline LshTokenizer
lsh_value_tokenizer(const LshValue *value)
{
	return value->flags & LSH_TOKENIZER_MASK;
}

/* Records the tokenizer in a new value, and returns it. An empty one suits any, so it gets none. */
extern void *lsh_record_tokenizer(void *value, LshTokenizer tokenizer);

/* False if both are known, and their tokens are not meant to be compared. */
extern bool lsh_tokenizers_agree(LshTokenizer a, LshTokenizer b);

/* Unless they agree, warns, once a statement. The user must be allowed to see both values. */
extern void lsh_check_tokenizers(LshTokenizer a, LshTokenizer b);

/* The same for two values, and free when they have one tokenizer. */
static inline void
lsh_check_value_tokenizers(const LshValue *a, const LshValue *b)
{
	if (unlikely(lsh_value_tokenizer(a) != lsh_value_tokenizer(b)))
		lsh_check_tokenizers(lsh_value_tokenizer(a), lsh_value_tokenizer(b));
}

/*
 * The same for one of many values that are all compared. `seen` starts as 0, and stands for them.
 */
extern void lsh_check_next_tokenizer(LshTokenizer *seen, LshTokenizer next);

/* A hash of a value's bytes that ignores its tokenizer, so that equal values have the same. */
extern LshFingerprint lsh_value_fingerprint(const LshValue *value);

/* Installs the hook that drops a warning which parallel workers repeat. */
extern void lsh_tokenizer_init(void);

#endif
