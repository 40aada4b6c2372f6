/* The projections of two vectors are standard normal, and their correlation is the cosine. */
#include "bayes/probe_law.h"

#include <math.h>

/* A probe's projection is summed over so many intervals, of equal chance. */
#define INTERVALS 64

static double
normal_tail(double x)
{
	return erfc(x / M_SQRT2) / 2;
}

/* Its inverse, for a tail of at most a half. Newton's method converges on the tail's logarithm. */
static double
normal_level(double tail)
{
	double x = sqrt(-2 * log(tail));

	for (int round = 0; round < 5; round++)
	{
		double here = normal_tail(x);

		x += log(here / tail) * here * sqrt(2 * M_PI) * exp(x * x / 2);
	}
	return x;
}

double
lsh_probe_level(int probes, int projections)
{
	return normal_level((probes + sqrt(probes)) / projections);
}

/* The chance rises with the probe's projection, so each interval counts as its lower end. */
void
lsh_probe_chances(double level, int count, double *chances)
{
	double tail = normal_tail(level);
	double projections[INTERVALS];

	for (int i = 0; i < INTERVALS; i++)
		projections[i] = normal_level(tail * (INTERVALS - i) / INTERVALS);
	for (int step = 0; step < count; step++)
	{
		double cosine = (double) step / count;
		double spread = sqrt(1 - cosine * cosine);

		chances[step] = 0;
		for (int i = 0; i < INTERVALS; i++)
			chances[step] +=
				normal_tail((LSH_BIT_LEVEL - cosine * projections[i]) / spread) / INTERVALS;
	}
}

/* The terms are summed from the smallest up, and kept as logarithms, in which none vanishes. */
int
lsh_probes_needed(int probes, double chance, double budget)
{
	double odds = log(chance) - log1p(-chance);
	double term = probes * log1p(-chance);
	double at_most = 0;
	int needed = 0;

	if (chance >= 1)
		return probes;
	for (; needed < probes && (at_most += exp(term)) <= budget; needed++)
		term += odds + log((probes - needed) / (needed + 1.0));
	return needed;
}
