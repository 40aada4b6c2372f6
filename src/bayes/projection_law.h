/*
 * How the codes of one random projection of two vectors depend on their cosine, and the estimators
 * that invert that: Li, Mitzenmacher and Shrivastava, "2-Bit Random Projections, NonLinear
 * Estimators, and Approximate Near Neighbor Search".
 *
 * The first call with a bin width tabulates its law. Estimates have the same bits everywhere.
 */
#ifndef LSH_BAYES_PROJECTION_LAW_H
#define LSH_BAYES_PROJECTION_LAW_H

#include <stdbool.h>
#include <stdint.h>

/* The bin widths that the tables resolve. */
#define LSH_MIN_WIDTH 0.01
#define LSH_MAX_WIDTH 10.0

/*
 * Where a pair of 2-bit codes falls. A projection is large if it is a bin's width or more from 0.
 */
typedef enum LshCell
{
	LSH_CELL_SMALL, /* one sign; both small */
	LSH_CELL_MIXED, /* one sign; one small, one large */
	LSH_CELL_LARGE,
	LSH_CELL_OPPOSITE_SMALL,
	LSH_CELL_OPPOSITE_MIXED,
	LSH_CELL_OPPOSITE_LARGE,
	LSH_CELL_COUNT
} LshCell;

/* The chance of equal codes under lsh_quantize(). With one bit, the width is ignored. */
extern double lsh_bin_chance(int bits, double width, double cosine);

/* Its inverse, the linear estimator: the cosine at which that share of the codes differ. */
extern double lsh_linear_cosine(int bits, double width, double unequal);

extern void lsh_cell_chances(double width, double cosine, double chances[LSH_CELL_COUNT]);

/* Counts the cells of two strings of `count` packed 2-bit bins. */
extern void lsh_count_cells(const uint8_t *a, const uint8_t *b, int count,
							int counts[LSH_CELL_COUNT]);

/* The cosine of greatest likelihood. The 5-cell model takes the last two cells as one. */
extern double lsh_likeliest_cosine(double width, const int counts[LSH_CELL_COUNT], bool five_cells);

#endif
