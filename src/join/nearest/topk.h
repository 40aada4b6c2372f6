/* What the parts of the top-k join share. README.md defines its terms. */
#ifndef LSH_JOIN_NEAREST_TOPK_H
#define LSH_JOIN_NEAREST_TOPK_H

#include "join/nearest/neighbors.h"
#include "types/value.h"

/* What is asked. Workers get a copy, so it holds no pointer. */
typedef struct LshTopkOptions
{
	int64 k;
	double threshold; /* LSH_NO_FLOOR if there is none */
	double recall;
	LshMeasure measure;
	Size memory;
	bool check_threshold; /* the user gave it, and its range depends on the kind of value */
	bool collapse; /* rows of equal value count as one neighbour, and the first stands for all */
	bool weigh;    /* the values are sets, to be weighed by their idf over both sides */

	/* Set by lsh_topk_read(), which also resolves the measure. */
	LshShape shape; /* of every value; its kind is 0 if there is no value */
} LshTopkOptions;

/* Shares of LshTopkOptions.memory, in sixteenths. README.md shows which are used together. */
typedef enum LshTopkQuota
{
	LSH_TOPK_VALUES = 4,
	LSH_TOPK_SORT = 4,
	LSH_TOPK_ROWS = 2,
	LSH_TOPK_ITEMS = 2,
	LSH_TOPK_BLOCK = 9,
	LSH_TOPK_SMALL = 1 /* ids, tasks, lists or links */
} LshTopkQuota;

static inline Size
lsh_topk_quota(const LshTopkOptions *options, LshTopkQuota quota)
{
	return options->memory / 16 * quota;
}

/* All the rows of one value, group and side. Its value follows the row numbers. */
typedef struct LshTopkItem
{
	uint32 bytes;                      /* of all that, padded to 8 */
	uint32 count;                      /* no more than k, since later rows lose every tie */
	int64 rows[FLEXIBLE_ARRAY_MEMBER]; /* ascending */
} LshTopkItem;

static inline const LshValue *
lsh_topk_value(const LshTopkItem *item)
{
	return (const LshValue *) (item->rows + item->count);
}

/* A range of bytes in the store of items. */
typedef struct LshTopkRange
{
	uint64 start;
	uint64 end;
} LshTopkRange;

/* One block of queries, and the targets of its group. */
typedef struct LshTopkTask
{
	LshTopkRange queries;
	LshTopkRange targets;
	int64 k; /* no more than the targets have rows */
} LshTopkTask;

#endif
