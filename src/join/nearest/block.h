/* A block of queries with the best neighbours found so far, and the methods that find more. */
#ifndef LSH_JOIN_NEAREST_BLOCK_H
#define LSH_JOIN_NEAREST_BLOCK_H

#include "join/nearest/topk.h"
#include "util/counters.h"

/* A method gets no more targets at a time. */
#define LSH_TOPK_BATCH 256

typedef struct LshQueryBlock
{
	const LshTopkOptions *options;
	LshStats *counters;
	int count;
	const LshTopkItem **queries;
	double *floors; /* for each query, the least similarity that can still enter its list */

	/* Private. */
	int64 k;
	char *lists;
} LshQueryBlock;

/* A way to find the pairs that may reach their query's floor, without testing every pair. */
typedef struct LshTopkMethod
{
	int most_queries; /* in a block, so that what is read for each target stays in the cache */

	/* The memory that `prepare` needs for a query. */
	Size (*query_bytes)(const LshValue *value);

	/* Returns the method's state, which lives in the current memory context. */
	void *(*prepare)(LshQueryBlock *block);

	/* Calls lsh_block_test() or lsh_block_offer() on those pairs. */
	void (*compare)(void *state, const LshTopkItem *const *targets, int count);
} LshTopkMethod;

extern const LshTopkMethod lsh_topk_by_postings;
extern const LshTopkMethod lsh_topk_by_panels;
extern const LshTopkMethod lsh_topk_by_codes;

/* The method that suits the values and the measure. */
extern const LshTopkMethod *lsh_topk_method(const LshTopkOptions *options);

/* The memory that an item takes as a query of a block, with its list of up to k neighbours. */
extern Size lsh_block_query_bytes(const LshTopkOptions *options, const LshTopkItem *item, int64 k);

/* A block of the items that lie end to end in `bytes`. It points into them. */
extern LshQueryBlock *lsh_block_create(const LshTopkOptions *options, const char *items, Size bytes,
									   int64 k, LshStats *counters);

/* Enters a target's rows in a query's list, where they earn a place. True if its floor rose. */
extern bool lsh_block_offer(LshQueryBlock *block, int query, const LshTopkItem *target,
							double similarity);

/* The same, after working out the similarity. */
extern bool lsh_block_test(LshQueryBlock *block, int query, const LshTopkItem *target);

/* Starts to bring a query's list, and so much of its item, into the cache for lsh_block_test(). */
extern void lsh_block_prefetch(const LshQueryBlock *block, int query, Size item_bytes);

/* Appends the lists to a store, after which nothing more may be offered. */
extern void lsh_block_finish(LshQueryBlock *block, LshStore *lists);

#endif
