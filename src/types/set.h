/* lsh_set: distinct tokens. */
#ifndef LSH_TYPES_SET_H
#define LSH_TYPES_SET_H

#include "utils/array.h"

#include "sketch/text/tokenize.h"
#include "types/tokenizer.h"

#define LSH_SET_VERSION 1

typedef struct LshSet
{
	LshValue header;
	uint64 tokens[FLEXIBLE_ARRAY_MEMBER]; /* ascending */
} LshSet;

static inline uint32
lsh_set_count(const LshSet *set)
{
	return (VARSIZE(set) - offsetof(LshSet, tokens)) / sizeof(uint64);
}

#define PG_GETARG_LSH_SET(n) ((LshSet *) PG_GETARG_LSH_VALUE(n))

/* Refuses more than LSH_MAX_TOKENS. */
extern void lsh_check_token_count(Size count);

/* A set of `count` tokens, which the caller fills. Checks the count. */
extern LshSet *lsh_set_create(Size count);

/* The set of tokens that come in any order and may repeat. It frees them. */
extern LshSet *lsh_set_consume(LshTokens tokens, LshTokenizer tokenizer);

/* LshKind.size and .similarity of sets. */
extern uint32 lsh_set_size(const LshValue *value);
extern double lsh_set_similarity(const LshValue *a, const LshValue *b, LshMeasure measure,
								 double floor);

/* shingles(text) with its defaults. */
extern LshSet *lsh_set_from_text(const text *string);

/* to_lsh_set(array). */
extern LshSet *lsh_set_from_array(ArrayType *array);

/* The token of each element, in order, as to_lsh_set() hashes it. Returns their number. */
extern int lsh_array_tokens(ArrayType *array, uint64 **tokens, bool **nulls);

/* The tokenizer of those tokens. */
extern LshTokenizer lsh_array_tokenizer(const ArrayType *array);

/* The token of a string in the server's encoding: an array element or a lexeme. */
extern uint64 lsh_string_token(const char *string, int length);

#endif
