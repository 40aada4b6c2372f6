/* Text without the accents of Latin, Greek and Cyrillic letters. */
#ifndef LSH_SKETCH_TEXT_UNACCENT_H
#define LSH_SKETCH_TEXT_UNACCENT_H

#include <stddef.h>

/* The result is at most this many times as long as the text. */
#define LSH_UNACCENT_GROWTH 2

/*
 * Writes UTF-8 text to `result` without those accents, and returns its length. All else is copied
 * byte for byte. Indexes store sets of the result, so it must not change between releases.
 */
extern size_t lsh_strip_accents(const char *text, size_t length, char *result);

#endif
