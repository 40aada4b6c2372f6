/* The pruning boundary against the binomial distribution and against simulated pairs. */
#include <math.h>

#include "bayes/boundary.h"
#include "unit.h"

/* Pr[more than `limit` of `hashes` differ]. */
static double
binomial_tail(int hashes, double differ, int limit)
{
	double tail = 0;

	for (int d = limit + 1; d <= hashes; d++)
		tail += exp(lgamma(hashes + 1) - lgamma(d + 1) - lgamma(hashes - d + 1) + d * log(differ) +
					(hashes - d) * log1p(-differ));
	return tail;
}

static void
check_one_look(int hashes, double differ, double budget)
{
	double chances[3] = {1 - differ, differ, 0};
	uint16_t limit;

	lsh_boundary(chances, hashes, hashes, budget, &limit);
	unit_check(binomial_tail(hashes, differ, limit) <= budget &&
				   binomial_tail(hashes, differ, limit - 1) > budget,
			   "one look at %d hashes is the binomial quantile for %g", hashes, budget);
}

static void
check_simulated(double one, double two, int hashes, int step)
{
	const double budget = 0.05;
	double chances[3] = {1 - one - two, one, two};
	int pairs = unit_emulated() ? 2000 : 20000;
	uint16_t limits[128];
	int lost = 0;

	lsh_boundary(chances, hashes, step, budget, limits);
	for (int pair = 0; pair < pairs; pair++)
	{
		int distance = 0;

		for (int hash = 1; hash <= hashes; hash++)
		{
			double draw = unit_uniform();

			distance += (draw < one + two) + (draw < two);
			if ((hash % step == 0 || hash == hashes) && distance > limits[(hash - 1) / step])
			{
				lost++;
				break;
			}
		}
	}
	unit_check(lost <= pairs * budget + 3 * sqrt(pairs * budget) && lost >= 0.6 * pairs * budget,
			   "%d hashes in steps of %d lose %d of %d pairs, which spends the budget", hashes,
			   step, lost, pairs);
}

int
main(void)
{
	const double equal[3] = {1, 0, 0};
	uint16_t limits[2];

	check_one_look(64, 0.47, 0.003);
	check_one_look(251, 0.1, 1e-12);
	check_one_look(8192, 0.5, 0.3);
	check_simulated(0.47, 0, 512, 64);
	check_simulated(0.19, 0, 500, 64);
	check_simulated(0.4, 0.05, 1024, 128);
	check_simulated(0.3, 0, 300, 8);
	lsh_boundary(equal, 100, 64, 0.003, limits);
	unit_check(limits[0] == 0 && limits[1] == 0, "hashes that always agree allow no distance");
	return unit_finish();
}
