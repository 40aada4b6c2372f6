/*
 * A space says how values lie around a centre. A value's residual is what it has that the centre
 * has not, and the other way round. Its radius is a whole number that grows with its residual. Two
 * values can match only if their residuals overlap, and their radii say by how much.
 */
#ifndef LSH_JOIN_CELL_SPACE_H
#define LSH_JOIN_CELL_SPACE_H

#include "join/engine/task.h"

/* A value is in no cell whose centre is this far away. */
#define LSH_RADIUS_BITS 24
#define LSH_FAR ((UINT32_C(1) << LSH_RADIUS_BITS) - 1)

/* The steps of the cosine of two residuals, from 0 to 1. */
#define LSH_COSINE_STEPS 128

/* Each space has more fields after these. It lasts as long as its memory context. */
typedef struct LshCentre
{
	double origin; /* the radius of the centre itself */
	double span;   /* what a radius grows by over the distance of a match */
} LshCentre;

/* The code of an entry in a cell. See sketch/slices.h. */
typedef struct LshProbes
{
	uint32 reach; /* the greatest radius of a match */
	uint32 count;
	uint64 unlisted; /* further probes, which count as set in every bitmap */
	uint16 bits[FLEXIBLE_ARRAY_MEMBER];
} LshProbes;

/* The form of the bitmaps and probes of one join. */
typedef struct LshProbing
{
	const LshTask *task;
	const struct LshSpace *space;
	int bits;   /* of a bitmap: a power of two */
	int probes; /* the most that are listed */

	/* For directions: see bayes/probe_law.h. */
	double level;
	uint8 needed[LSH_COSINE_STEPS];
} LshProbing;

#define LSH_CODE_SIZES 6

typedef struct LshSpace
{
	/* The sizes of bitmap and list that are worth a try, from the cheapest up. */
	struct
	{
		int bits;
		int probes;
	} sizes[LSH_CODE_SIZES];

	/* The centre of some values. NULL if they are too long. */
	LshCentre *(*centre)(const LshTask *task, const LshValue *const *values, int count);

	/* At most LSH_FAR. Where the radius is over `most`, it may be any number over `most`. */
	uint32 (*radius)(const LshCentre *centre, const LshValue *value, uint32 most);

	/* The greatest radius of a value that matches one of this radius or less. */
	double (*reach)(const LshCentre *centre, uint32 radius);

	/* Completes a probing. May be NULL. */
	void (*prepare)(LshProbing *probing);

	/* Lists a value's probes, and sets its bits in a bitmap of zeros. */
	void (*encode)(const LshProbing *probing, const LshCentre *centre, const LshValue *value,
				   LshProbes *probes, uint64 *bitmap);

	/*
	 * How many probes of a value must be set in the bitmap of a match whose radius is from `least`
	 * to `most`. For one radius, it is the same with the two values swapped.
	 */
	int64 (*needed)(const LshProbing *probing, uint32 radius, uint32 least, uint32 most);

	/* Roughly how many nanoseconds `radius` takes for a value of this size, or with `bits` over 0,
	 * `encode`. */
	double (*work_ns)(const LshTask *task, double size, int bits);
} LshSpace;

/* Sets under Jaccard. It loses no match. */
extern const LshSpace lsh_space_of_sets;

/* Signatures. It loses no match if their test is a count of hashes. */
extern const LshSpace lsh_space_of_hashes;

/* Vectors and sets under cosine. It takes the whole recall budget. */
extern const LshSpace lsh_space_of_directions;

#endif
