/*
 * Decides which rows of an index can match one query, judging by their classes and codes.
 * index/README.md defines class, tier, head and tail.
 */
#ifndef LSH_INDEX_SEARCH_ROW_FILTER_H
#define LSH_INDEX_SEARCH_ROW_FILTER_H

#include "index/search/bitmap_bound.h"
#include "index/search/condition.h"
#include "index/storage/row_layout.h"
#include "prune/pruner.h"

/* The similarity of a NULL row. It is less than any other, so that such rows come last. */
#define LSH_NULL_SIMILARITY (-3.0)

/* Where a NULL row ranks among the similarities of an ordering. */
static inline double
lsh_null_rank(const LshCondition *query)
{
	return query->flags & LSH_QUERY_NULLS_FIRST ? -LSH_NULL_SIMILARITY : LSH_NULL_SIMILARITY;
}

/* The test that the rows of one class must pass to reach one threshold. */
typedef struct LshRule
{
	double threshold;
	bool admits;   /* some row of the class may match */
	bool compares; /* codes are compared; if not, every row passes */
	LshTier tier;
	int head_limit;       /* the greatest distance of the two heads */
	int overlap;          /* short tier: the fewest common tokens */
	const uint16 *limits; /* long tier: see lsh_pruner_limits() */
	double native;        /* the least native similarity of a match */
	uint32 sizes[3];      /* of rows that can match: nearest to the query's, least and greatest */

	/* What bitmaps are used for. The fields after these three are set as they need them. */
	bool tests_bitmap;   /* long sets: the token bitmap of each row whose code has passed */
	bool scans_bitmaps;  /* long sets: a scan reads token bitmaps first, in place of the heads */
	bool scans_one_side; /* short sets: a scan takes the heads for token bitmaps */
	bool scans_rows;     /* see LshBitmapOutlook */
	LshBitmapCase pair;
	LshUnshared unshared; /* the most */
} LshRule;

typedef struct LshRowFilter
{
	LshRowLayout layout;
	LshCondition query; /* if it has no value, every row passes */
	double threshold;   /* a search may raise it as it goes */
	uint32 size;        /* of the query's value */
	bool ranks;         /* the caller wants low ceilings, and sets this before it asks for a rule */

	/*
	 * The query has another shape than the index. Then every row passes that is not NULL, so that
	 * the error is raised by the exact test, and only for a row that the caller can see.
	 */
	bool mismatched;

	bool hashed; /* codes can prune for this query, and the next four fields are set */
	LshPruner *pruner;
	uint32 keys[LSH_MAX_TABLES];
	uint8 bitmaps[LSH_TIER_SHORT + 1][LSH_SHORT_CODE_BYTES]; /* by tier */
	uint8 code[LSH_MAX_CODE_BYTES];
	List *token_bitmaps; /* of the query, at each width that has been needed */
	bool has_rule[LSH_CLASSES];
	LshRule rules[LSH_CLASSES];
} LshRowFilter;

/* Hashes the query. The pruner stays open until the current memory context is reset. */
extern void lsh_row_filter_prepare(LshRowFilter *filter, const LshRowLayout *layout,
								   const LshCondition *query);

/* The slow part of lsh_row_filter_rule(). */
extern const LshRule *lsh_row_filter_make_rule(LshRowFilter *filter, int class);

/* The rule for a class, at the filter's present threshold. */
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
	*field_bits = lsh_tier_is_short(tier) ? 1 : filter->layout.scheme.field_bits;
	return lsh_tier_is_short(tier) ? filter->bitmaps[tier] : filter->code;
}

/*
 * The score of a row's head, or -1 if that rules it out. A score is the distance of two codes, or
 * for a short set the most common tokens. The rule must compare codes.
 */
extern int lsh_row_filter_test_head(const LshRowFilter *filter, const LshRule *rule,
									const uint8 *head);

/* Tests the tail of a row whose head has passed. Gives lsh_row_filter_ceiling()'s score, or -1. */
extern int lsh_row_filter_test_tail(const LshRowFilter *filter, const LshRule *rule,
									const uint8 *tail, int head_score);

/* The query's token bitmap at one width. It lasts as long as the current memory context. */
extern const uint8 *lsh_row_filter_bitmap(LshRowFilter *filter, uint32 bytes);

/* The most that a row's similarity can be by its token bitmap, or -1 if that rules the row out. */
extern double lsh_row_filter_test_bitmap(LshRowFilter *filter, const LshRule *rule,
										 const uint8 *bitmap);

/* The most that the similarity of a row can be by its code, at the query's recall. */
extern double lsh_row_filter_ceiling(const LshRowFilter *filter, int class, int score);

#endif
