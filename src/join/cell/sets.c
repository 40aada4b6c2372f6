/* The space of sets under Jaccard. A residual has the tokens that are in just one of set and
 * centre. */
#include "postgres.h"

#include "join/cell/tokens.h"
#include "sketch/intersect.h"
#include "types/set.h"

typedef struct Centre
{
	LshTokenCentre base;
	uint64 *tokens;
} Centre;

/* The tokens of more than half of the sets. */
static LshCentre *
centre_of(const LshTask *task, const LshValue *const *values, int count)
{
	Centre *centre = palloc0(sizeof(Centre));
	LshSorter *sorter = lsh_sorter_create(sizeof(uint64), lsh_quota(task, LSH_QUOTA_WINDOW), NULL);
	double size = 0;
	const uint64 *token;
	uint64 last = 0;
	int times = 0;

	for (int i = 0; i < count; i++)
		size += (double) lsh_value_size(values[i]) / count;
	if (2 * size > LSH_SLACK_MAX)
		return NULL;
	for (int i = 0; i < count; i++)
		for (uint32 j = 0; j < lsh_set_count((const LshSet *) values[i]); j++)
			lsh_sorter_add(sorter, ((const LshSet *) values[i])->tokens[j]);
	centre->tokens = palloc((Size) (2 * size + 1) * sizeof(uint64));
	while ((token = lsh_sorter_next(sorter)) != NULL)
	{
		times = *token == last ? times + 1 : 1;
		last = *token;
		if (times == count / 2 + 1)
			centre->tokens[centre->base.size++] = last;
	}
	lsh_sorter_free(sorter);

	/* At Jaccard t, two sets differ in at most (1 - t) / (1 + t) of the sum of their sizes. */
	centre->base.slack_share = (1 - task->threshold) / (1 + task->threshold) + LSH_ROUNDING_MARGIN;
	return lsh_token_centre_finish(&centre->base, size);
}

static uint32
radius_of(const LshCentre *base, const LshValue *value, uint32 most)
{
	const Centre *centre = (const Centre *) base;
	const LshSet *set = (const LshSet *) value;
	double size = lsh_set_count(set);
	double both = size + centre->base.size;
	double least_shared =
		(lsh_token_radius(&centre->base, both, size) - most - 1) / 2 / LSH_RADIUS_PER_TOKEN;
	Size shared = lsh_intersect(set->tokens, lsh_set_count(set), centre->tokens, centre->base.size,
								(Size) Max(least_shared, 0));

	return (uint32) Min(lsh_token_radius(&centre->base, both - 2.0 * (double) shared, size),
						LSH_FAR);
}

static void
encode(const LshProbing *probing, const LshCentre *base, const LshValue *value, LshProbes *probes,
	   uint64 *bitmap)
{
	const Centre *centre = (const Centre *) base;
	const LshSet *set = (const LshSet *) value;
	const uint64 *own = set->tokens;
	const uint64 *own_end = own + lsh_set_count(set);
	const uint64 *central = centre->tokens;
	const uint64 *central_end = central + centre->base.size;

	while (own < own_end || central < central_end)
	{
		if (central == central_end || (own < own_end && *own < *central))
			lsh_add_token(probing, lsh_token_bit(*own++, probing->bits), probes, bitmap);
		else if (own == own_end || *central < *own)
			lsh_add_token(probing, lsh_token_bit(*central++, probing->bits), probes, bitmap);
		else
		{
			own++;
			central++;
		}
	}
}

static double
work_ns(const LshTask *task, double size, int bits)
{
	return bits > 0 ? 3 * size : 20 + 0.5 * size;
}

const LshSpace lsh_space_of_sets = {.sizes = LSH_TOKEN_CODE_SIZES,
									.centre = centre_of,
									.radius = radius_of,
									.reach = lsh_token_reach,
									.encode = encode,
									.needed = lsh_tokens_needed,
									.work_ns = work_ns};
