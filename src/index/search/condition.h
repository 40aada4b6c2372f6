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
#include "settings.h"

#define LSH_STRATEGY_SIMILAR 1         /* % */
#define LSH_STRATEGY_QUERY 2           /* @~ */
#define LSH_STRATEGY_DISTANCE 3        /* <-> */
#define LSH_STRATEGY_COSINE_DISTANCE 4 /* <=> */
#define LSH_STRATEGY_VERIFY 5          /* %~ */
#define LSH_STRATEGY_QUERY_ORDER 6     /* <@~>, which the classes of version 1.0 lack */
#define LSH_STRATEGIES 6

/* The support functions make an lsh_query. */
#define LSH_QUERY_PROC 1
#define LSH_QUERY_WITH_RECALL_PROC 2
#define LSH_SUPPORT_PROCS 2

/* The flags of an lsh_query. Only the planner sets them: see index/plan/README.md. */

/* It is for a score, so any number is a valid threshold, and lsh.probe may not cost recall. */
#define LSH_QUERY_SCORE 1

/*
 * The executor tests or scores each row itself, after any policy. So the scan does not test rows,
 * and raises no error about one that cannot be compared.
 */
#define LSH_QUERY_LOSSY 2

/* The threshold is lsh.threshold, and with LSH_QUERY_BAYES the test is that of %~. */
#define LSH_QUERY_SET_THRESHOLD 4
#define LSH_QUERY_BAYES 8

/* The recall is at least lsh.recall. */
#define LSH_QUERY_SET_RECALL 16

/* In an ordering, NULL rows come first. */
#define LSH_QUERY_NULLS_FIRST 32

/* A condition on the indexed value, or an ordering by it. */
typedef struct LshCondition
{
	const LshValue *value;
	LshMeasure measure; /* resolved */
	bool reversed;      /* `value` is the measure's first argument */
	double threshold;   /* no match is less similar */
	double recall;
	LshVerifier *verifier; /* for %~, whose test it is */
	int flags;
} LshCondition;

/* The condition of a scan key or ordering key that is not null. */
extern LshCondition lsh_condition_from_key(const ScanKeyData *key, LshVerifierCache *cache);

/* The similarity of a row. Where it is under the threshold, any number under that will do. */
extern double lsh_condition_similarity(const LshCondition *query, const LshValue *row);

/* The exact test of a row. */
extern bool lsh_condition_passes(const LshCondition *query, const LshValue *row);

/* The SQL function that packs an lsh_query. */
extern PGDLLEXPORT Datum lsh_query(PG_FUNCTION_ARGS);

/* How the index may look for the condition's rows. */
extern LshProbeMode lsh_condition_probe_mode(const LshCondition *query);

#endif
