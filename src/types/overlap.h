/* Conversions between the measures of two sets of known, non-zero sizes, through their overlap. */
#ifndef LSH_TYPES_OVERLAP_H
#define LSH_TYPES_OVERLAP_H

#include <math.h>

#include "types/value.h"

/* A relative margin, far above rounding error, that keeps a pair exactly at a threshold. */
#define LSH_ROUNDING_MARGIN 1e-12

/* The number of common tokens, not rounded, at which a measure has this value. */
static inline double
lsh_overlap_at(LshMeasure measure, double value, double a_size, double b_size)
{
	if (measure == LSH_MEASURE_JACCARD)
		return value * (a_size + b_size) / (1 + value);
	return value * (measure == LSH_MEASURE_COSINE ? sqrt(a_size * b_size) : a_size);
}

/* The inverse: the measure of two sets with this many common tokens. */
static inline double
lsh_measure_at(LshMeasure measure, double overlap, double a_size, double b_size)
{
	if (measure == LSH_MEASURE_JACCARD)
		return overlap / (a_size + b_size - overlap);
	return overlap / (measure == LSH_MEASURE_COSINE ? sqrt(a_size * b_size) : a_size);
}

/*
 * LshFamily.to_native and .from_native for Jaccard. They rule nothing out by the sizes, since an
 * estimated overlap may exceed a size.
 */
static inline double
lsh_jaccard_floor(LshMeasure measure, double threshold, double a_size, double b_size)
{
	double overlap;

	if (measure == LSH_MEASURE_JACCARD)
		return threshold;
	overlap = lsh_overlap_at(measure, threshold, a_size, b_size) * (1 - LSH_ROUNDING_MARGIN);
	return lsh_measure_at(LSH_MEASURE_JACCARD, overlap, a_size, b_size);
}

static inline double
lsh_measure_ceiling(LshMeasure measure, double jaccard, double a_size, double b_size)
{
	double overlap;

	if (measure == LSH_MEASURE_JACCARD)
		return jaccard;
	overlap = lsh_overlap_at(LSH_MEASURE_JACCARD, jaccard, a_size, b_size);
	overlap *= 1 + LSH_ROUNDING_MARGIN;
	return Min(lsh_measure_at(measure, overlap, a_size, b_size), 1);
}

#endif
