/* The dynamic program behind the pruning boundary. */
#include "bayes/boundary.h"

#include "sketch/host.h"

/* The first look decides the cost of a scan, and the last the number of exact checks. */
#define FIRST_SHARE 0.35
#define MIDDLE_SHARE 0.3

/* Far under any budget that a double can state. Trimming it keeps the window narrow. */
#define NEGLIGIBLE 1e-24

/* The chances of each distance from `low` to `high` for a pair that has passed every limit. */
typedef struct Survivors
{
	double *chance;
	int low;
	int high;
} Survivors;

static void
add_hash(Survivors *pair, const double chances[3])
{
	double *chance = pair->chance;

	chance[pair->low - 2] = chance[pair->low - 1] = 0;
	chance[pair->high + 1] = chance[pair->high + 2] = 0;
	pair->high += 2;
	for (int d = pair->high; d >= pair->low; d--)
		chance[d] =
			chance[d] * chances[0] + chance[d - 1] * chances[1] + chance[d - 2] * chances[2];
	while (pair->high > pair->low && chance[pair->high] < NEGLIGIBLE)
		pair->high--;
	while (pair->low < pair->high && chance[pair->low] < NEGLIGIBLE)
		pair->low++;
}

void
lsh_boundary(const double chances[3], int hashes, int step, double budget, uint16_t *limits)
{
	double *memory = lsh_alloc(sizeof(double) * (2 * (size_t) hashes + 3));
	Survivors pair = {.chance = memory + 2};
	int last = (hashes - 1) / step;
	double spent = 0;

	pair.chance[0] = 1;
	for (int look = 0; look <= last; look++)
	{
		double allowed =
			look == last ? budget : budget * (FIRST_SHARE + MIDDLE_SHARE * look / last);

		for (int hash = look * step; hash < (look + 1) * step && hash < hashes; hash++)
			add_hash(&pair, chances);
		while (pair.high > pair.low && spent + pair.chance[pair.high] <= allowed)
			spent += pair.chance[pair.high--];
		limits[look] = (uint16_t) pair.high;
		lsh_poll();
	}
	lsh_free(memory);
}
