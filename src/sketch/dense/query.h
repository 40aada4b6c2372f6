/*
 * Estimates of the distance between a query and coded rows. README.md beside this file explains
 * them. A distance here is that of two directions: the root of 2 - 2 * cosine.
 */
#ifndef LSH_SKETCH_DENSE_QUERY_H
#define LSH_SKETCH_DENSE_QUERY_H

#include <math.h>

#include "sketch/dense/code.h"
#include "sketch/simd/dense_routines.h"

/* More than rounding in a rotation adds to a distance or takes from it. */
#define LSH_DENSE_SLACK 2e-6

/* The most heads that one call takes. */
#define LSH_DENSE_MAX_HEADS 256

typedef struct LshDenseQuery
{
	LshDenseModel model;
	LshDenseGeometry geometry;
	float *point;                            /* less the mean */
	float to_centres[LSH_DENSE_MAX_CENTRES]; /* squared distances; negative until needed */

	/* What a row's error is multiplied by to give the margin of its estimate. */
	float head_reach;
	float tail_reach;

	double miss;
	double rounding; /* the most that rounding takes from a product with a code of length 1 */
	float tail_base; /* the same for a tail's code */

	/*
	 * The product with a head's code is at most its sum of entries * step + head_base. These and
	 * head_reach are set by the first scan of heads, until when `step` is 0.
	 */
	float step;
	float head_base;
	LshSignTables tables;
} LshDenseQuery;

/* The square of the true distance d lies within 2 * margin * d of `squared`. */
typedef struct LshDenseEstimate
{
	float squared;
	float margin;
} LshDenseEstimate;

/* A row whose head has passed. */
typedef struct LshDenseHit
{
	uint32_t row;
	LshDenseEstimate estimate;
} LshDenseHit;

/*
 * Prepares for a dense vector that is not zero. A row's sign bitmap, head or tail makes it seem too
 * far with a chance of at most `miss` in all, which may be 0.
 */
extern void lsh_dense_query_init(LshDenseQuery *query, const LshDenseModel *model, uint64_t seed,
								 const LshProjectionInput *vector, double miss);

/* For planning: the margin of a tail's estimate, for a row that is near no centre. */
extern double lsh_dense_usual_margin(int dimensions, double miss);

/* The square of the query's distance from the centre of a cell. */
extern float lsh_dense_to_centre(LshDenseQuery *query, int cell);

/* A distance that no row of a cell is nearer than. */
extern double lsh_dense_cell_floor(LshDenseQuery *query, int cell);

/* The sign bitmap that the query would have as a row of a cell. */
extern void lsh_dense_query_bitmap(const LshDenseQuery *query, int cell, uint8_t *bitmap);

/* The most bits in which a row of the cell that is within a radius may differ from that. */
extern int lsh_dense_bitmap_limit(LshDenseQuery *query, int cell, double radius);

/* Of heads that lie side by side and are of one cell, finds those that may be within a radius. */
extern int lsh_dense_scan(LshDenseQuery *query, int cell, const uint8_t *heads, int count,
						  double radius, LshDenseHit *hits);

/* The same for heads that each have a cell of their own. */
extern int lsh_dense_scan_mixed(LshDenseQuery *query, const uint16_t *cells, const uint8_t *heads,
								int count, double radius, LshDenseHit *hits);

extern LshDenseEstimate lsh_dense_tail_estimate(LshDenseQuery *query, int cell,
												const uint8_t *tail);

/* The least distance that an estimate allows. */
static inline double
lsh_dense_least(LshDenseEstimate estimate)
{
	double margin = estimate.margin;
	double least = estimate.squared > 0 ? sqrt(margin * margin + estimate.squared) - margin : 0;

	return least > LSH_DENSE_SLACK ? least - LSH_DENSE_SLACK : 0;
}

/* Whether that is within a radius. It takes no root. */
static inline bool
lsh_dense_allows(LshDenseEstimate estimate, double radius)
{
	double wider = radius + LSH_DENSE_SLACK;

	return estimate.squared <= wider * (wider + 2 * estimate.margin);
}

/* About the greatest. No promise rests on it. */
static inline double
lsh_dense_greatest(LshDenseEstimate estimate)
{
	return (lsh_dense_least(estimate) + 2 * (estimate.margin + LSH_DENSE_SLACK)) *
		   (1 + 4 * LSH_DENSE_ROUNDING);
}

static inline double
lsh_dense_cosine(double distance)
{
	return distance < 2 ? 1 - distance * distance / 2 : -1;
}

/* The distance within which rows reach a cosine. */
static inline double
lsh_dense_radius(double cosine)
{
	return cosine <= -1 ? INFINITY : cosine < 1 ? sqrt(2 - 2 * cosine) : 0;
}

#endif
