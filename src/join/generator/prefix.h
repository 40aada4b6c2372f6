/*
 * The exact generators, AllPairs and PPJoin+. With tokens in one order, rarest first, the first
 * token that two matching values share lies in a prefix of each. Every token is a bucket.
 */
#ifndef LSH_JOIN_GENERATOR_PREFIX_H
#define LSH_JOIN_GENERATOR_PREFIX_H

#include "join/engine/buckets.h"

/* The order of tokens. It needs only to be the same for all values, so the counts are rough. */
typedef struct LshTokenOrder LshTokenOrder;

typedef struct LshPrefixToken
{
	uint64 hash; /* of the token and the group */
	float rest;  /* see LshRestRule; rounded up */
	bool is_visitor;
} LshPrefixToken;

/* Collective: reads every value, which must be a set or a vector. */
extern LshTokenOrder *lsh_token_order_create(const LshItems *items);

/* The same for signatures, which are cut into this many bands: see bands.h. */
extern LshTokenOrder *lsh_band_order_create(const LshItems *items, int bands);

extern void lsh_token_order_free(LshTokenOrder *order);

/*
 * An order as bytes, for values that it has not counted: no token is then taken to be in one value
 * only. Of the items that it is imported for, only the task and the least size are read.
 * `bands` is 0 unless the values are signatures.
 */
extern bytea *lsh_token_order_export(const LshTokenOrder *order);
extern LshTokenOrder *lsh_token_order_import(const LshItems *items, int bands,
											 const bytea *exported);

/* A value's prefix, less the tokens that no other value has. Valid until the next call. */
extern const LshPrefixToken *lsh_prefix(LshTokenOrder *order, const LshItem *item,
										const LshValue *value, uint32 *count);

/* The rule of PPJoin+ if `positional`, and otherwise of AllPairs. */
extern LshRestRule lsh_prefix_rule(const LshTask *task, bool positional);

/* Collective: finds every candidate. */
extern void lsh_generate_prefixes(const LshEntryFormat *format, LshTokenOrder *order,
								  LshBuckets *buckets);

/* The suffix filter of PPJoin+: false only if two sets differ in more than `limit` tokens. */
extern bool lsh_suffix_filter(const LshValue *a, const LshValue *b, int64 limit);

#endif
