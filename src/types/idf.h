/*
 * Inverse document frequency (idf): a weight for each token, which is higher the fewer rows have
 * it. The weights are held in a sparse vector.
 */
#ifndef LSH_TYPES_IDF_H
#define LSH_TYPES_IDF_H

#include "types/vector.h"

/* How many rows there are, and how many of them have each token. */
typedef struct LshTokenCounts LshTokenCounts;

/* The counts live in `context`. */
extern LshTokenCounts *lsh_token_counts_create(MemoryContext context);

/* Counts one row: a set or a sparse vector. Refuses more tokens than a vector can hold. */
extern void lsh_token_counts_add(LshTokenCounts *counts, const LshValue *value);

/* The vector in which each token weighs 1 + ln((1 + rows) / (1 + rows that have it)). */
extern LshValue *lsh_idf_vector(const LshTokenCounts *counts);

/*
 * Multiplies each token of a set or sparse vector by its weight in `idf`, or by `unseen` if `idf`
 * lacks the token.
 */
extern LshValue *lsh_weigh_value(const LshValue *value, const LshValue *idf, double unseen);

/* The tokens of a set or a sparse vector. `weights` is NULL for a set. Refuses a dense vector. */
extern LshVectorView lsh_token_view(const LshValue *value);

#endif
