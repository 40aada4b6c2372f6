/* Searching an index whose dense vectors have the codes of sketch/dense/. */
#ifndef LSH_INDEX_SEARCH_VECTORS_H
#define LSH_INDEX_SEARCH_VECTORS_H

#include "index/search/search.h"
#include "index/storage/reader.h"

/* Lets a nearest-neighbour search leave out the rows that lie beyond the nearest few. */
typedef struct LshHorizon
{
	Size rows;    /* that should lie within it */
	double floor; /* the search raises it, and need not report a row with a lower ceiling */
} LshHorizon;

/* Whether a layout has such codes, and they can prune for a query. */
extern bool lsh_vector_codes_serve(const LshRowLayout *layout, const LshCondition *query);

/* One attempt at lsh_search(), for such a layout and query. Of the filter it uses the threshold. */
extern void lsh_search_vectors(const LshSearch *search, LshIndexReader *reader,
							   const LshMeta *meta);

#endif
