/*
 * Limits on the distance of two codes, one for each step of their comparison.
 *
 * BayesLSH tests a pair after every step, and each test may wrongly drop it with chance epsilon, so
 * the total is higher. These limits bound the total.
 */
#ifndef LSH_BAYES_BOUNDARY_H
#define LSH_BAYES_BOUNDARY_H

#include <stdint.h>

/*
 * Each of `hashes` independent hashes adds 0, 1 or 2 to a distance, with `chances`. Writes a limit
 * for the distance after every `step` hashes and after the last, such that the chance of passing
 * any limit is at most `budget`.
 */
extern void lsh_boundary(const double chances[3], int hashes, int step, double budget,
						 uint16_t *limits);

#endif
