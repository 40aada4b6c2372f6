/* The limits on the distance of two residual codes (sketch/residual.h). */
#ifndef LSH_BAYES_RESIDUAL_LAW_H
#define LSH_BAYES_RESIDUAL_LAW_H

#include <stdint.h>

#define LSH_RESIDUAL_STEPS_MAX 16

/* A limit for each step. Two vectors that match pass one of them with a chance of at most `budget`.
 */
extern void lsh_residual_limits(int steps, double budget, uint32_t *limits);

#endif
