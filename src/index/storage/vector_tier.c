/* What format 2 holds for vectors: their tier, and the model that a build learns from them. */
#include "postgres.h"

#include "index/storage/vector_tier.h"

void
lsh_refine_vector_tier(LshRowLayout *layout)
{
}

int
lsh_model_sample_size(const LshRowLayout *layout, double rows)
{
	return 0;
}

char *
lsh_learn_model(const LshRowLayout *layout, const LshValue **values, int count, double rows,
				uint32 *bytes)
{
	return NULL;
}

bool
lsh_model_is_sound(const LshScheme *scheme, const LshModel *model)
{
	return false;
}
