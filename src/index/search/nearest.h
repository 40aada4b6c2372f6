/* The rows of an index, the most similar first. The work grows with the number of rows taken. */
#ifndef LSH_INDEX_SEARCH_NEAREST_H
#define LSH_INDEX_SEARCH_NEAREST_H

#include "index/search/fetch.h"
#include "index/search/row_filter.h"

typedef struct LshNearest LshNearest;

/* Rows under the threshold of `query` are left out. Lives in the current memory context. */
extern LshNearest *lsh_nearest_begin(LshFetcher *fetcher, const LshCondition *query,
									 LshRowFilter *filter);

/* Returns false after the last row. A null row has the similarity lsh_null_rank(). */
extern bool lsh_nearest_next(LshNearest *nearest, uint64 *tid, double *similarity);

#endif
