/* What the token bitmaps of long sets can tell of their similarity to a query. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "index/search/bitmap_bound.h"
#include "types/overlap.h"

/* The fewest common tokens with which a row of this size reaches the threshold. */
static double
needed_overlap(const LshBitmapCase *pair, double threshold, uint32 row_size)
{
	double overlap = lsh_overlap_at(pair->measure, Max(threshold, 0),
									pair->reversed ? pair->query_size : row_size,
									pair->reversed ? row_size : pair->query_size);

	return ceil(overlap * (1 - LSH_ROUNDING_MARGIN));
}

/*
 * Under every measure a larger row needs at least as many common tokens, but at most one more for
 * each token that it has more. So the smallest row sets one limit, and the largest the other.
 */
LshUnshared
lsh_unshared_limits(const LshBitmapCase *pair, double threshold)
{
	double of_query = pair->query_size - needed_overlap(pair, threshold, pair->least_size);
	double of_row = pair->greatest_size - needed_overlap(pair, threshold, pair->greatest_size);

	return (LshUnshared){(uint32) Max(of_query, 0), (uint32) Max(of_row, 0)};
}

/* The best size for the row is the least at which it can have all that the query may share. */
double
lsh_unshared_ceiling(const LshBitmapCase *pair, LshUnshared unshared)
{
	double by_query = (double) pair->query_size - unshared.of_query;
	double size = Max(pair->least_size, Min(pair->greatest_size, by_query + unshared.of_row));
	double overlap = Max(Min(by_query, size - unshared.of_row), 0);
	double ceiling = pair->reversed
						 ? lsh_measure_at(pair->measure, overlap, pair->query_size, size)
						 : lsh_measure_at(pair->measure, overlap, size, pair->query_size);

	return Min(ceiling * (1 + LSH_ROUNDING_MARGIN), 1);
}

/* About the chance that at most `limit` of some bits are clear, if each is with chance `clear`. */
static double
chance_within(double limit, double bits, double clear)
{
	double variance = bits * clear * (1 - clear);

	if (limit >= bits || variance <= 0)
		return limit >= bits * clear;
	return erfc((bits * clear - limit - 0.5) / sqrt(2 * variance)) / 2;
}

LshBitmapOutlook
lsh_bitmap_outlook(const LshBitmapCase *pair, LshUnshared limits)
{
	double bits = (double) pair->bytes * BITS_PER_BYTE;
	double clear_in_row = exp(-(pair->greatest_size / bits));
	double clear_in_query = exp(-(pair->query_size / bits));
	double set_in_row = bits * (1 - clear_in_row);
	double by_row = chance_within(limits.of_row, set_in_row, clear_in_query);
	double by_query = chance_within(limits.of_query, bits * (1 - clear_in_query), clear_in_row);

	/* Tokens of the query that share a bit count once in a scan, and each in the whole test. */
	double by_tokens = chance_within(limits.of_query, pair->query_size, clear_in_row);

	/* The chance that a token which only the row has is seen as such. */
	double seen_of_row = Max(set_in_row * clear_in_query / pair->greatest_size, DBL_EPSILON);

	return (LshBitmapOutlook){
		.passes = Min(by_row, by_tokens),
		.passes_scan = Min(by_row, by_query),
		.scans_rows = by_row < by_query,
		.seeming_overlap =
			Min(pair->query_size * (1 - clear_in_row), pair->greatest_size * (1 - seen_of_row)),
		.passing_overlap = Max(pair->query_size - limits.of_query / clear_in_row,
							   pair->greatest_size - limits.of_row / seen_of_row)};
}
