/* Cutting signatures into bands. */
#include "postgres.h"

#include "join/generator/bands.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"

/* Narrower bands agree too often by chance. */
#define BAND_BITS_MIN 8

int
lsh_differing_hashes_at(const LshTask *task, double native)
{
	LshScheme whole = task->scheme;

	whole.hashes = whole.shape.hashes;
	whole.bits = whole.shape.bits;
	return task->family->distance_cap(&whole, native);
}

/* A family whose test is no count has a cap that no similarity lowers. */
bool
lsh_counts_hashes(const LshTask *task)
{
	return task->family->distance_cap != NULL && lsh_differing_hashes_at(task, 1) == 0;
}

/*
 * The widest bands keep unrelated signatures apart best. The narrowest suit those of one template:
 * they leave each the most tokens of its own, which come first in its prefix.
 */
int
lsh_band_choices(const LshTask *task, int choices[LSH_BAND_CHOICES])
{
	const LshShape *shape = &task->scheme.shape;
	int most = Min(shape->hashes, shape->hashes * shape->bits / BAND_BITS_MIN);
	int fewest;

	if (task->family->distance_cap == NULL || !lsh_task_is_native(task) ||
		task->options.verify == LSH_VERIFY_BAYES)
		return 0;
	fewest = lsh_differing_hashes(task) + 1;
	choices[0] = fewest;
	choices[1] = most;
	return (fewest <= most) + (2 * fewest <= most);
}

void
lsh_band_tokens(const LshValue *value, int bands, uint64 *tokens)
{
	const LshSignature *signature = (const LshSignature *) value;
	int count = signature->shape.hashes;
	uint32 hashes[LSH_MAX_HASHES];
	int at = 0;

	lsh_unpack(signature->hashes, count, signature->shape.bits, hashes);
	for (int band = 0; band < bands; band++)
	{
		uint64 token = band + 1;

		do
			token = lsh_mix64(token * LSH_GOLDEN + hashes[at++]);
		while (at * bands < (band + 1) * count);
		tokens[band] = token;
	}
}
