/* The list of all kinds of value, and the families that hash sets and vectors. */
#include "postgres.h"

#include "family/minhash.h"
#include "family/simhash.h"
#include "family/weighted.h"
#include "types/set.h"
#include "types/vector.h"

static const LshKind lsh_kind_set = {
	.name = "sets",
	.version = LSH_SET_VERSION,
	.default_measure = LSH_MEASURE_JACCARD,
	.families =
		{
			[LSH_MEASURE_JACCARD] = &lsh_family_minhash,
			[LSH_MEASURE_COSINE] = &lsh_family_minhash,
			[LSH_MEASURE_CONTAINMENT] = &lsh_family_minhash,
		},
	.size = lsh_set_size,
	.similarity = lsh_set_similarity,
};

static const LshKind lsh_kind_vector = {
	.name = "vectors",
	.version = LSH_VECTOR_VERSION,
	.default_measure = LSH_MEASURE_COSINE,
	.families = {[LSH_MEASURE_JACCARD] = &lsh_family_weighted,
				 [LSH_MEASURE_COSINE] = &lsh_family_projection},
	.lowest = {[LSH_MEASURE_COSINE] = -1},
	.size = lsh_vector_size,
	.shape = lsh_vector_shape,
	.refuse = lsh_vector_refuse,
	.similarity = lsh_vector_similarity,
};

static const LshKind *const kinds[LSH_KIND_END] = {
	[LSH_KIND_SET] = &lsh_kind_set,         [LSH_KIND_VECTOR] = &lsh_kind_vector,
	[LSH_KIND_MINHASH] = &lsh_kind_minhash, [LSH_KIND_WEIGHTED] = &lsh_kind_weighted,
	[LSH_KIND_SIMHASH] = &lsh_kind_simhash, [LSH_KIND_KERNEL] = &lsh_kind_kernel,
	[LSH_KIND_BITS] = &lsh_kind_bits,
};

const LshKind *
lsh_kind(int id)
{
	if (id < 0 || id >= LSH_KIND_END || kinds[id] == NULL)
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED), errmsg("unknown kind %d of lsh value", id),
						errhint("A newer minhash_lsh may have written it.")));
	return kinds[id];
}
