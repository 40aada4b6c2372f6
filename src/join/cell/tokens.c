/* The bounds that follow from two radii. */
#include "postgres.h"

#include "join/cell/tokens.h"

static inline double
slack_at(const LshTokenCentre *centre, double size)
{
	return centre->fixed_slack + centre->slack_share * size;
}

LshCentre *
lsh_token_centre_finish(LshTokenCentre *centre, double usual_size)
{
	centre->base = (LshCentre){lsh_token_radius(centre, 0, centre->size),
							   2 * LSH_RADIUS_PER_TOKEN * slack_at(centre, usual_size)};
	return &centre->base;
}

/* A match adds both slacks to a residual at most, and a residual bounds the size of its set. */
double
lsh_token_reach(const LshCentre *base, uint32 radius)
{
	const LshTokenCentre *centre = (const LshTokenCentre *) base;
	double excess = (radius + 1.0) / LSH_RADIUS_PER_TOKEN - LSH_SLACK_MAX;

	if (centre->slack_share >= 1)
		return LSH_FAR;
	return radius + 1.0 +
		   2 * LSH_RADIUS_PER_TOKEN *
			   slack_at(centre, (centre->size + excess) / (1 - centre->slack_share));
}

int64
lsh_tokens_needed(const LshProbing *probing, uint32 radius, uint32 least, uint32 most)
{
	int64 unit = 2 * (int64) LSH_RADIUS_PER_TOKEN;

	return ((int64) radius + least + unit - 1) / unit - LSH_SLACK_MAX;
}
