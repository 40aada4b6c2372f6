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

/* Is given the text of each token in turn, with repeats. Equal tokens have equal hashes. */
typedef void (*LshTokenVisitor)(uint64_t hash, const uint8_t *text, size_t length, void *state);

/* The texts of the tokens that those two make. One space separates the words of a shingle. */
extern bool lsh_visit_shingles(const char *text, size_t length, int size, LshUnit unit,
							   LshTokenVisitor visit, void *state);
extern void lsh_visit_trigrams(const char *text, size_t length, LshTokenVisitor visit, void *state);

#endif
