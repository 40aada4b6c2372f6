/*
 * The operators of an lsh operator class, and the test that each stands for.
 *
 * An index condition is one operator with one value, so lsh_similar()'s other arguments reach a
 * scan packed in a value of the internal type lsh_query.
 */
#ifndef LSH_INDEX_SEARCH_CONDITION_H
#define LSH_INDEX_SEARCH_CONDITION_H

#include "access/skey.h"

#include "prune/verify.h"

#define LSH_STRATEGY_SIMILAR 1         /* % */
#define LSH_STRATEGY_QUERY 2           /* @~ */
#define LSH_STRATEGY_DISTANCE 3        /* <-> */
#define LSH_STRATEGY_COSINE_DISTANCE 4 /* <=> */
#define LSH_STRATEGY_VERIFY 5          /* %~ */
#define LSH_STRATEGIES 5

/* The support functions make an lsh_query. */
#define LSH_QUERY_PROC 1
#define LSH_QUERY_WITH_RECALL_PROC 2
#define LSH_SUPPORT_PROCS 2

/* A condition on the indexed value, or an ordering by it. */
typedef struct LshCondition
{
	const LshValue *value;
	LshMeasure measure; /* resolved */
	bool reversed;      /* `value` is the measure's first argument */
	double threshold;   /* no match is less similar */
	double recall;
	LshVerifier *verifier; /* for %~, whose test it is */
} LshCondition;

/* The condition of a scan key or ordering key that is not null. */
extern LshCondition lsh_condition_from_key(const ScanKeyData *key, LshVerifierCache *cache);

extern double lsh_condition_similarity(const LshCondition *query, const LshValue *row);
extern bool lsh_condition_passes(const LshCondition *query, const LshValue *row);

#endif
