/* Pairs of items that await their test: each once, in the order that reads their values best. */
#ifndef LSH_JOIN_ENGINE_CANDIDATES_H
#define LSH_JOIN_ENGINE_CANDIDATES_H

#include "join/engine/items.h"

#define LSH_CANDIDATE_SAMPLE 256

/* Item numbers. An item is paired with itself for the sake of its copies. */
typedef struct LshCandidate
{
	uint32 low;
	uint32 high;
} LshCandidate;

typedef struct LshCandidates
{
	LshExchange *exchange;
	LshSorter *sorter; /* of the partition that is being read, or NULL */
	int64 count;       /* that this member added to the batch, with some repeats */
	int64 taken;
	uint64 last;

	/* They come by block of `low`, then by `high`. The values of a block fit in `block_bytes`. */
	int block_bits;
	Size block_bytes;

	/* A direct-mapped cache that stops most repeats before the sort. */
	uint64 *recent;
	uint64 recent_mask;

	/* In each slot, the pair of least hash that falls there: a uniform sample, repeats or not. */
	uint64 sample_hashes[LSH_CANDIDATE_SAMPLE]; /* PG_UINT64_MAX in an empty slot */
	LshCandidate sample[LSH_CANDIDATE_SAMPLE];
} LshCandidates;

/* The memory for one block of items, and how many items that is. */
extern Size lsh_block_bytes(const LshItems *items);
extern double lsh_block_items(const LshItems *items);

/* The members of `team` pool their candidates, so that only one of them tests each pair. */
extern LshCandidates *lsh_candidates_create(const LshItems *items, LshTeam *team);
extern void lsh_candidates_add(LshCandidates *candidates, uint32 x, uint32 y);

/* Collective: ends the batch. */
extern void lsh_candidates_seal(LshCandidates *candidates);

/* This member's next one. When it returns false, a team of one can add another batch. */
extern bool lsh_candidates_next(LshCandidates *candidates, LshCandidate *candidate);

/* Collective. */
extern void lsh_candidates_free(LshCandidates *candidates);

#endif
