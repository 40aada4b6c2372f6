/* A candidate is one sort key: the block of its low item, its high item, the place in the block. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "join/engine/candidates.h"
#include "sketch/hash/mix.h"

#define MOST_RECENT 32768

/* No item has the number PG_UINT32_MAX, so no pair has this key. */
#define NO_KEY PG_UINT64_MAX

Size
lsh_block_bytes(const LshItems *items)
{
	return lsh_quota(items->task, LSH_QUOTA_SCRATCH) +
		   (lsh_store_spilled(items->records) ? lsh_quota(items->task, LSH_QUOTA_VALUES) : 0);
}

double
lsh_block_items(const LshItems *items)
{
	double bytes = (double) items->records->bytes + (double) items->directory->bytes;

	return Max((double) lsh_block_bytes(items) * items->count / Max(bytes, 1), 1);
}

LshCandidates *
lsh_candidates_create(const LshItems *items, LshTeam *team)
{
	LshCandidates *candidates = palloc0(sizeof(LshCandidates));
	Size memory = lsh_quota(items->task, LSH_QUOTA_CANDIDATES);
	double block_items = lsh_block_items(items);
	uint64 recent = Min(memory / 4 / sizeof(uint64), 8 * ((uint64) items->count + 1));

	recent = pg_prevpower2_64(Min(recent, MOST_RECENT));
	candidates->exchange =
		lsh_exchange_create(team, LSH_PARTITIONS_EACH * team->size, sizeof(uint64),
							memory - recent * sizeof(uint64), &items->task->report.spilled_bytes);

	/* A block is in one partition, so there must be enough of them to go round. */
	if (team->size > 1)
		block_items =
			Max(Min(block_items, (double) items->count / candidates->exchange->partitions), 1);
	candidates->last = NO_KEY;
	candidates->block_bits = Min(pg_leftmost_one_pos64((uint64) block_items), 31);
	candidates->block_bytes = lsh_block_bytes(items);
	candidates->recent = memset(palloc(recent * sizeof(uint64)), 0xFF, recent * sizeof(uint64));
	candidates->recent_mask = recent - 1;
	memset(candidates->sample_hashes, 0xFF, sizeof(candidates->sample_hashes));
	return candidates;
}

void
lsh_candidates_add(LshCandidates *candidates, uint32 x, uint32 y)
{
	LshCandidate pair = {Min(x, y), Max(x, y)};
	int bits = candidates->block_bits;
	uint64 block = pair.low >> bits;
	uint64 key = ((block << 32 | pair.high) << bits) | (pair.low - (block << bits));
	uint64 hash = lsh_mix64((uint64) pair.low << 32 | pair.high);
	uint64 *recent = &candidates->recent[hash & candidates->recent_mask];
	int slot = (int) (hash % LSH_CANDIDATE_SAMPLE);

	if (*recent == key)
		return;
	*recent = key;
	lsh_exchange_add(candidates->exchange,
					 (int) ((uint32) block % candidates->exchange->partitions), key);
	candidates->count++;
	if (hash < candidates->sample_hashes[slot])
	{
		candidates->sample_hashes[slot] = hash;
		candidates->sample[slot] = pair;
	}
}

void
lsh_candidates_seal(LshCandidates *candidates)
{
	lsh_exchange_seal(candidates->exchange);
	candidates->sorter = lsh_exchange_claim(candidates->exchange);
}

bool
lsh_candidates_next(LshCandidates *candidates, LshCandidate *candidate)
{
	int bits = candidates->block_bits;

	while (candidates->sorter != NULL)
	{
		const uint64 *key = lsh_sorter_next(candidates->sorter);

		CHECK_FOR_INTERRUPTS();
		if (key == NULL)
		{
			lsh_sorter_reset(candidates->sorter);
			candidates->sorter = lsh_exchange_claim(candidates->exchange);
			continue;
		}
		candidates->taken++;
		if (*key == candidates->last)
			continue;
		candidates->last = *key;
		candidate->high = (uint32) (*key >> bits);
		candidate->low = (uint32) (*key >> bits >> 32 << bits) | (*key & ((1U << bits) - 1));
		return true;
	}
	candidates->count = candidates->taken = 0;
	return false;
}

void
lsh_candidates_free(LshCandidates *candidates)
{
	lsh_exchange_free(candidates->exchange);
}
