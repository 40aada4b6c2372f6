/* One query against the rows of an index: which of them can match, judging by class and code. */
#ifndef LSH_INDEX_SEARCH_ROW_FILTER_H
#define LSH_INDEX_SEARCH_ROW_FILTER_H

#include "index/search/condition.h"
#include "index/storage/row_layout.h"
#include "prune/pruner.h"

/* Under every similarity, so that NULL rows come last. */
#define LSH_NULL_SIMILARITY (-3.0)

/* Where a NULL row ranks among the similarities of an ordering. */
static inline double
lsh_null_rank(const LshCondition *query)
{
	return query->flags & LSH_QUERY_NULLS_FIRST ? -LSH_NULL_SIMILARITY : LSH_NULL_SIMILARITY;
}

/* What the rows of one class must do to reach one threshold. */
typedef struct LshRule
{
	double threshold;
	bool admits;   /* any row at all */
	bool compares; /* by its code; if not, every row passes */
	LshTier tier;
	int head_limit;       /* on the distance of the heads */
	int overlap;          /* short tier: the fewest common tokens */
	const uint16 *limits; /* long tier: see lsh_pruner_limits() */
	double native;        /* the least native similarity of a match */
	uint32 sizes[3];      /* of rows that can match: nearest to the query's, least and greatest */
} LshRule;

typedef struct LshRowFilter
{
	LshRowLayout layout;
	LshCondition query; /* without a value, every row is as good as any other */
	double threshold;   /* a search may raise it as it goes */
	uint32 size;

	/*
	 * The query has another shape than the index. Then every row passes that is not NULL, so that
	 * the error is raised by the exact test, and only for a row that the caller can see.
	 */
	bool mismatched;

	bool hashed; /* the rest up to `rules` is set; if not, codes and tables are of no use */
	LshPruner *pruner;
	uint32 keys[LSH_MAX_TABLES];
	uint8 bitmaps[LSH_SHORT_CODE_BYTES];
	uint8 code[LSH_MAX_CODE_BYTES];
	bool has_rule[LSH_CLASSES];
	LshRule rules[LSH_CLASSES];
} LshRowFilter;

/* Hashes the query. The pruner stays open until the current memory context is reset. */
extern void lsh_row_filter_prepare(LshRowFilter *filter, const LshRowLayout *layout,
								   const LshCondition *query);

extern const LshRule *lsh_row_filter_make_rule(LshRowFilter *filter, int class);

static inline const LshRule *
lsh_row_filter_rule(LshRowFilter *filter, int class)
{
	if (likely(filter->has_rule[class] && filter->rules[class].threshold == filter->threshold))
		return &filter->rules[class];
	return lsh_row_filter_make_rule(filter, class);
}

/* The query's head for a tier, and the width of the fields in which heads are compared. */
static inline const uint8 *
lsh_row_filter_head(const LshRowFilter *filter, LshTier tier, int *field_bits)
{
	*field_bits = tier == LSH_TIER_SHORT ? 1 : filter->layout.scheme.field_bits;
	return tier == LSH_TIER_SHORT ? filter->bitmaps : filter->code;
}

/* The distance of a row's head, or -1 if that rules it out. The rule compares. */
extern int lsh_row_filter_test_head(const LshRowFilter *filter, const LshRule *rule,
									const uint8 *head);

/* Carries on with its tail. Returns a score for lsh_row_filter_ceiling(), or -1. */
extern int lsh_row_filter_test_tail(const LshRowFilter *filter, const LshRule *rule,
									const uint8 *tail, int head_distance);

/* The most that the similarity of a row can be, at the query's recall. */
extern double lsh_row_filter_ceiling(const LshRowFilter *filter, int class, int score);

#endif
