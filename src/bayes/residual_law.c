/*
 * The biases of two residual codes take off the signs that are expected to differ in a match. The
 * count goes farthest beyond that, to within a sign, where each differs with a chance of one half.
 */
#include "bayes/residual_law.h"

#include "bayes/boundary.h"
#include "sketch/columns.h"

void
lsh_residual_limits(int steps, double budget, uint32_t *limits)
{
	uint16_t counts[LSH_RESIDUAL_STEPS_MAX];

	lsh_boundary((const double[]){0.5, 0.5, 0}, steps * LSH_BIASED_BITS, LSH_BIASED_BITS, budget,
				 counts);
	for (int step = 0; step < steps; step++)
	{
		int beyond = counts[step] + 1 - (step + 1) * LSH_BIASED_BITS / 2;

		limits[step] = beyond > 0 ? beyond * LSH_BIASED_UNIT : 0;
	}
}
