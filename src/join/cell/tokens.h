/*
 * What the spaces of sets and of signatures share, in which a residual is a set of tokens.
 *
 * The centre cancels in the difference of two residuals, which is thus that of their values. Each
 * value has a slack, and two that match differ in no more tokens than their slacks add up to. A
 * value's excess is its residual's size less its slack. The residuals of a match then share at
 * least the mean of their excesses. A radius is an excess, in fixed point.
 */
#ifndef LSH_JOIN_CELL_TOKENS_H
#define LSH_JOIN_CELL_TOKENS_H

#include "join/cell/space.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"

#define LSH_RADIUS_PER_TOKEN 4

/* No centre has a greater slack, so no excess is lower than minus this. */
#define LSH_SLACK_MAX LSH_MAX_HASHES

#define LSH_TOKEN_CODE_SIZES                                                                       \
	{                                                                                              \
		{512, 16}, {512, 48}, {1024, 80}, {1024, 144}, {2048, 240},                                \
		{                                                                                          \
			4096, 240                                                                              \
		}                                                                                          \
	}

/* A value's slack is `fixed_slack`, and `slack_share` of its size. */
typedef struct LshTokenCentre
{
	LshCentre base;
	double fixed_slack;
	double slack_share;
	uint32 size;
} LshTokenCentre;

/* Sets the centre's base, for values of about this size. */
extern LshCentre *lsh_token_centre_finish(LshTokenCentre *centre, double usual_size);

/* LshSpace.reach and .needed. */
extern double lsh_token_reach(const LshCentre *base, uint32 radius);
extern int64 lsh_tokens_needed(const LshProbing *probing, uint32 radius, uint32 least, uint32 most);

/* Not yet rounded down. */
static inline double
lsh_token_radius(const LshTokenCentre *centre, double residual, double size)
{
	return (residual - centre->fixed_slack - centre->slack_share * size + LSH_SLACK_MAX) *
		   LSH_RADIUS_PER_TOKEN;
}

/* One of `count` bits. */
static inline uint32
lsh_token_bit(uint64 token, uint32 count)
{
	return (uint32) ((token * LSH_GOLDEN >> 32) * count >> 32);
}

/* Adds a token of a residual. Two may have one bit, which only adds to the count. */
static inline void
lsh_add_token(const LshProbing *probing, uint32 bit, LshProbes *probes, uint64 *bitmap)
{
	bitmap[bit / 64] |= UINT64CONST(1) << bit % 64;
	if (probes->count < (uint32) probing->probes)
		probes->bits[probes->count++] = bit;
	else
		probes->unlisted++;
}

#endif
