/* From UTF-8 text to tokens. docs/tokenizers.md has the rules. */
#ifndef LSH_SKETCH_TEXT_TOKENIZE_H
#define LSH_SKETCH_TEXT_TOKENIZE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A set of so many stays under PostgreSQL's 1 GB for a value. */
#define LSH_MAX_TOKENS 128000000

#define LSH_MAX_SHINGLE_SIZE 256

typedef enum LshUnit
{
	LSH_UNIT_CHAR,
	LSH_UNIT_WORD
} LshUnit;

/* Tokens in the order of the text, with repeats. The caller frees `items` with lsh_free(). */
typedef struct LshTokens
{
	uint64_t *items;
	size_t count;
} LshTokens;

/* False if normalization makes more than LSH_MAX_TOKENS characters of the text. */
extern bool lsh_shingle(const char *text, size_t length, int size, LshUnit unit, LshTokens *tokens);

/* pg_trgm's trigrams: at most one more than the text has characters. */
extern LshTokens lsh_trigram(const char *text, size_t length);

#endif
