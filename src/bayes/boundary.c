/* The dynamic program behind the pruning boundary. */
#include "bayes/boundary.h"

#include "sketch/host.h"

/* Shares of the budget. The first step decides a scan's cost, and the last the exact checks. */
#define FIRST_SHARE 0.35
#define MIDDLE_SHARE 0.3

/* Chances under this share of the budget are trimmed, which keeps distributions narrow. */
#define NEGLIGIBLE 1e-8

/* The chance of each distance from `low` to `high`. */
typedef struct Distribution
{
	double *chance;
	int low;
	int high;
} Distribution;

/* Adds an independent distance to `sum`. `spare` is as large, and the two swap their memory. */
static void
add_distance(Distribution *sum, const Distribution *term, double **spare, double negligible)
{
	Distribution result = {*spare, sum->low + term->low, sum->high + term->high};

	for (int d = result.low; d <= result.high; d++)
		result.chance[d] = 0;
	for (int added = term->low; added <= term->high; added++)
	{
		double chance = term->chance[added];

		for (int d = sum->low; d <= sum->high; d++)
			result.chance[d + added] += sum->chance[d] * chance;
	}
	while (result.high > result.low && result.chance[result.high] < negligible)
		result.high--;
	while (result.low < result.high && result.chance[result.low] < negligible)
		result.low++;
	*spare = sum->chance;
	*sum = result;
}

/* Makes `sum` the distance of so many hashes, by doubling. */
static void
sum_hashes(Distribution *sum, const Distribution *one, int hashes, double **spare,
		   double negligible)
{
	if (hashes == 0)
	{
		sum->chance[0] = 1;
		sum->low = sum->high = 0;
		return;
	}
	sum_hashes(sum, one, hashes / 2, spare, negligible);
	add_distance(sum, sum, spare, negligible);
	if (hashes % 2 == 1)
		add_distance(sum, one, spare, negligible);
}

void
lsh_boundary(const double chances[3], int hashes, int step, double budget, uint16_t *limits)
{
	size_t distances = 2 * (size_t) hashes + 1;
	double *memory = lsh_alloc(3 * distances * sizeof(double));
	double *spare = memory;
	double one_hash[3] = {chances[0], chances[1], chances[2]};
	Distribution one = {one_hash, 0, 2};
	Distribution increment = {memory + distances, 0, 0};
	Distribution survivors = {memory + 2 * distances, 0, 0}; /* of every limit so far */
	double negligible = budget * NEGLIGIBLE;
	int last = (hashes - 1) / step;
	double spent = 0;

	survivors.chance[0] = 1;
	for (int look = 0; look <= last; look++)
	{
		double allowed =
			look == last ? budget : budget * (FIRST_SHARE + MIDDLE_SHARE * look / last);

		if (look == 0 || (look == last && hashes % step != 0))
			sum_hashes(&increment, &one, look == last ? hashes - last * step : step, &spare,
					   negligible);
		add_distance(&survivors, &increment, &spare, negligible);
		while (survivors.high > survivors.low &&
			   spent + survivors.chance[survivors.high] <= allowed)
			spent += survivors.chance[survivors.high--];
		limits[look] = (uint16_t) survivors.high;
		lsh_poll();
	}
	lsh_free(memory);
}
