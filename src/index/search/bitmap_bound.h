/* What the token bitmaps of long sets can tell of their similarity to a query. */
#ifndef LSH_INDEX_SEARCH_BITMAP_BOUND_H
#define LSH_INDEX_SEARCH_BITMAP_BOUND_H

#include "types/value.h"

/* A query, and rows whose sizes lie in a range and whose bitmaps have one width. */
typedef struct LshBitmapCase
{
	LshMeasure measure;
	bool reversed; /* as in LshCondition */
	uint32 query_size;
	uint32 least_size;
	uint32 greatest_size;
	uint32 bytes;
} LshBitmapCase;

/* Numbers of tokens that only the query has, and that only the row has. */
typedef struct LshUnshared
{
	uint32 of_query;
	uint32 of_row;
} LshUnshared;

/* How bitmaps fare at one threshold against a row that shares no token with the query. */
typedef struct LshBitmapOutlook
{
	double passes;          /* the chance that the row passes the whole test */
	double passes_scan;     /* or lsh_scan_bitmaps(), which looks at one side only */
	bool scans_rows;        /* the better side is the row's */
	double seeming_overlap; /* the common tokens that its bitmap seems to allow */
	double passing_overlap; /* the common tokens that would give it an even chance to pass */
} LshBitmapOutlook;

/* The most tokens that a row at the threshold can leave unshared. Its sizes must allow a match. */
extern LshUnshared lsh_unshared_limits(const LshBitmapCase *pair, double threshold);

/* The most that the similarity can be, if at least these tokens are unshared. */
extern double lsh_unshared_ceiling(const LshBitmapCase *pair, LshUnshared unshared);

extern LshBitmapOutlook lsh_bitmap_outlook(const LshBitmapCase *pair, LshUnshared limits);

#endif
