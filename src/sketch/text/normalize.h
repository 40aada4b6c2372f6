/* Text as a person reads it: NFKC, case folded, with no invisible characters. */
#ifndef LSH_SKETCH_TEXT_NORMALIZE_H
#define LSH_SKETCH_TEXT_NORMALIZE_H

#include "sketch/text/tokenize.h"

/* This many zero bytes follow normalized text, so that it can be read in blocks. */
#define LSH_NORMALIZED_PADDING 80

typedef struct LshNormalized
{
	uint8_t *bytes; /* valid UTF-8, from lsh_alloc() */
	size_t length;
	size_t characters; /* not counting the spaces that set words apart */
} LshNormalized;

/*
 * Normalizes text, in such a way that only ASCII has to be classified afterwards. White space
 * beyond ASCII becomes a space. For LSH_UNIT_WORD so does all else beyond ASCII that is no part of
 * a word, and a character that is a word by itself gets a space on each side.
 *
 * False, with nothing to free, if the characters, taken one by one, expand to more than
 * LSH_MAX_TOKENS.
 */
extern bool lsh_normalize(const char *text, size_t length, LshUnit unit, LshNormalized *normalized);

#endif
