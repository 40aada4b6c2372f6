/*
 * The spaces of sets and of signatures, in which a residual is a set of tokens.
 *
 * The centre cancels in the difference of two residuals, which is thus that of their values. Each
 * value has a slack, and two that match differ in no more tokens than their slacks add up to. A
 * value's excess is its residual's size less its slack. The residuals of a match then share at
 * least the mean of their excesses. A radius is an excess, in fixed point.
 */
#include "postgres.h"

#include "join/cell/space.h"
#include "join/generator/bands.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/intersect.h"
#include "sketch/packed.h"
#include "types/set.h"

#define PER_TOKEN 4

/* No centre has a greater slack, so no excess is lower than minus this. */
#define SLACK_MAX LSH_MAX_HASHES

#define CODE_SIZES                                                                                 \
	{                                                                                              \
		{512, 16}, {512, 48}, {1024, 80}, {1024, 144}, {2048, 240},                                \
		{                                                                                          \
			4096, 240                                                                              \
		}                                                                                          \
	}

typedef struct Centre
{
	LshCentre base;
	double fixed_slack;
	double slack_share; /* of a set's size */
	uint32 count;       /* of a set's tokens */
	uint64 *tokens;
	LshSignature *signature;
	uint32 *hashes; /* the same, unpacked */
} Centre;

static inline double
radius_at(double excess)
{
	return (excess + SLACK_MAX) * PER_TOKEN;
}

static inline uint32
radius_of(const Centre *centre, double residual, double size)
{
	return (uint32) Min(radius_at(residual - centre->fixed_slack - centre->slack_share * size),
						LSH_FAR);
}

/* A match adds both slacks to a residual at most, and a residual bounds the size of its set. */
static double
reach(const LshCentre *base, uint32 radius)
{
	const Centre *centre = (const Centre *) base;
	double excess = (radius + 1.0) / PER_TOKEN - SLACK_MAX;
	double size = (centre->count + excess) / (1 - centre->slack_share);

	return radius_at(excess + 2 * (centre->fixed_slack + centre->slack_share * size));
}

static int64
needed(const LshProbing *probing, uint32 radius, uint32 least, uint32 most)
{
	int64 sum = (int64) radius + least - 2 * (int64) radius_at(0);

	return (sum + 2 * (int64) PER_TOKEN - 1) / (2 * (int64) PER_TOKEN);
}

/* Adds a token of a residual. Two may have one bit, which only adds to the count. */
static inline void
add_token(const LshProbing *probing, uint32 bit, LshProbes *probes, uint64 *bitmap)
{
	bitmap[bit / 64] |= UINT64CONST(1) << bit % 64;
	if (probes->count < (uint32) probing->probes)
		probes->bits[probes->count++] = bit;
	else
		probes->unlisted++;
}

/* One of `count` bits. */
static inline uint32
bit_of(uint64 token, uint32 count)
{
	return (uint32) ((token * LSH_GOLDEN >> 32) * count >> 32);
}

/* The tokens of more than half of the sets. */
static LshCentre *
centre_of_sets(const LshTask *task, const LshValue *const *values, int count)
{
	Centre *centre = palloc0(sizeof(Centre));
	LshSorter *sorter = lsh_sorter_create(sizeof(uint64), lsh_quota(task, LSH_QUOTA_WINDOW), NULL);
	double size = 0;
	const uint64 *token;
	uint64 last = 0;
	int times = 0;

	for (int i = 0; i < count; i++)
		size += (double) lsh_value_size(values[i]) / count;
	if (2 * size > SLACK_MAX)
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
			centre->tokens[centre->count++] = last;
	}
	lsh_sorter_free(sorter);

	/* At Jaccard t, two sets differ in at most (1 - t) / (1 + t) of the sum of their sizes. */
	centre->slack_share = (1 - task->threshold) / (1 + task->threshold) + LSH_ROUNDING_MARGIN;
	centre->base = (LshCentre){radius_at(-centre->slack_share * centre->count),
							   2 * PER_TOKEN * centre->slack_share * size};
	return &centre->base;
}

static uint32
radius_of_set(const LshCentre *base, const LshValue *value, uint32 most)
{
	const Centre *centre = (const Centre *) base;
	const LshSet *set = (const LshSet *) value;
	double size = lsh_set_count(set);
	double both = size + centre->count;
	double least_shared = (radius_at(both - centre->slack_share * size) - most - 1) / 2 / PER_TOKEN;
	Size shared = lsh_intersect(set->tokens, lsh_set_count(set), centre->tokens, centre->count,
								(Size) Max(least_shared, 0));

	return radius_of(centre, both - 2.0 * (double) shared, size);
}

static void
encode_set(const LshProbing *probing, const LshCentre *base, const LshValue *value,
		   LshProbes *probes, uint64 *bitmap)
{
	const Centre *centre = (const Centre *) base;
	const LshSet *set = (const LshSet *) value;
	const uint64 *own = set->tokens;
	const uint64 *own_end = own + lsh_set_count(set);
	const uint64 *central = centre->tokens;
	const uint64 *central_end = central + centre->count;

	while (own < own_end || central < central_end)
	{
		if (central == central_end || (own < own_end && *own < *central))
			add_token(probing, bit_of(*own++, probing->bits), probes, bitmap);
		else if (own == own_end || *central < *own)
			add_token(probing, bit_of(*central++, probing->bits), probes, bitmap);
		else
		{
			own++;
			central++;
		}
	}
}

static double
set_ns(const LshTask *task, double size, int bits)
{
	return bits > 0 ? 3 * size : 20 + 0.5 * size;
}

const LshSpace lsh_space_of_sets = {.sizes = CODE_SIZES,
									.centre = centre_of_sets,
									.radius = radius_of_set,
									.reach = reach,
									.encode = encode_set,
									.needed = needed,
									.work_ns = set_ns};

/*
 * Where a hash is not the centre's, the residual has a token for the place and one for the hash in
 * that place. Two hashes that differ then differ in two tokens. For a single bit, the place will
 * do.
 */
static inline int
tokens_per_hash(const LshShape *shape)
{
	return shape->bits > 1 ? 2 : 1;
}

/* The commonest hash in each place. */
static LshCentre *
centre_of_signatures(const LshTask *task, const LshValue *const *values, int count)
{
	const LshShape *shape = &task->scheme.shape;
	Centre *centre = palloc0(sizeof(Centre));
	LshSorter *sorter = lsh_sorter_create(sizeof(uint64), lsh_quota(task, LSH_QUOTA_WINDOW), NULL);
	const uint64 *token;
	uint64 last = PG_UINT64_MAX;
	int times = 0;
	int most = 0;

	centre->hashes = palloc(shape->hashes * sizeof(uint32));
	for (int i = 0; i < count; i++)
	{
		lsh_unpack(((const LshSignature *) values[i])->hashes, shape->hashes, shape->bits,
				   centre->hashes);
		for (uint64 place = 0; place < shape->hashes; place++)
			lsh_sorter_add(sorter, place << 32 | centre->hashes[place]);
	}
	for (; (token = lsh_sorter_next(sorter)) != NULL; last = *token)
	{
		most = *token >> 32 == last >> 32 ? most : 0;
		times = *token == last ? times + 1 : 1;
		if (times > most)
			centre->hashes[*token >> 32] = (uint32) *token;
		most = Max(most, times);
	}
	lsh_sorter_free(sorter);

	centre->signature = lsh_signature_create(shape, 1, 0);
	lsh_pack(centre->hashes, shape->hashes, shape->bits, centre->signature->hashes);
	centre->fixed_slack = lsh_differing_hashes(task) * tokens_per_hash(shape) / 2.0;
	centre->base =
		(LshCentre){radius_at(-centre->fixed_slack), 2 * PER_TOKEN * centre->fixed_slack};
	return &centre->base;
}

static uint32
radius_of_signature(const LshCentre *base, const LshValue *value, uint32 most)
{
	const Centre *centre = (const Centre *) base;
	const LshShape *shape = &centre->signature->shape;
	int differing =
		shape->hashes -
		lsh_signature_matches(centre->signature, (const LshSignature *) value, 0, shape->hashes);

	return radius_of(centre, differing * tokens_per_hash(shape), 0);
}

/* Places are common tokens, so they keep to bits of their own, and are the first to go unlisted. */
static void
encode_signature(const LshProbing *probing, const LshCentre *base, const LshValue *value,
				 LshProbes *probes, uint64 *bitmap)
{
	const Centre *centre = (const Centre *) base;
	const LshShape *shape = &centre->signature->shape;
	uint32 for_places = shape->bits > 1 ? probing->bits / 2 : probing->bits;
	uint32 taken = Min(for_places, shape->hashes);
	uint32 hashes[LSH_MAX_HASHES];
	uint16 places[LSH_MAX_HASHES];
	int count = 0;

	lsh_unpack(((const LshSignature *) value)->hashes, shape->hashes, shape->bits, hashes);
	for (int place = 0; place < shape->hashes; place++)
	{
		places[count] = place;
		count += hashes[place] != centre->hashes[place];
	}
	for (int i = 0; shape->bits > 1 && i < count; i++)
	{
		uint64 token = lsh_mix64((uint64) places[i] << 32 | hashes[places[i]]);

		add_token(probing, taken + bit_of(token, probing->bits - taken), probes, bitmap);
	}
	for (int i = 0; i < count; i++)
		add_token(probing, places[i] & (for_places - 1), probes, bitmap);
}

static double
signature_ns(const LshTask *task, double size, int bits)
{
	const LshShape *shape = &task->scheme.shape;

	return bits > 0 ? 2.0 * shape->hashes : 15 + 0.005 * shape->hashes * shape->bits;
}

const LshSpace lsh_space_of_hashes = {.sizes = CODE_SIZES,
									  .centre = centre_of_signatures,
									  .radius = radius_of_signature,
									  .reach = reach,
									  .encode = encode_signature,
									  .needed = needed,
									  .work_ns = signature_ns};
