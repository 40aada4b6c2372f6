/* kernelhash(), its signatures, and the exact similarity that they estimate. */
#include "postgres.h"

#include "bayes/projection_law.h"
#include "family/kernel/kernel.h"
#include "family/simhash.h"
#include "sketch/hash/klsh.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"

PG_FUNCTION_INFO_V1(lsh_kernelhash);
PG_FUNCTION_INFO_V1(lsh_kernel_similarity);

static void
hash_point(const LshKernel *model, const LshKernelFunction *function, LshPoint point, uint8 *packed)
{
	const LshKernelHeader *header = &model->header;
	int count = (int) header->hashes;
	double *similarities = palloc(header->samples * sizeof(double));
	uint32 *hashes = palloc(count * sizeof(uint32));

	for (uint32 i = 0; i < header->samples; i++)
		similarities[i] = lsh_kernel_cosine(function, point, lsh_kernel_sample(model, i));

	/* A point that is like no sample gets random hashes, and so matches only its copies. */
	if (!lsh_klsh_hash(similarities, (int) header->samples, lsh_kernel_weights(model), count,
					   hashes))
	{
		uint64 seed = lsh_point_hash(point.coordinates, header->dimensions, 0);

		for (int h = 0; h < count; h++)
			hashes[h] = (uint32) lsh_random64(seed, h);
	}
	lsh_pack(hashes, count, 1, packed);
	pfree(similarities);
	pfree(hashes);
}

Datum
lsh_kernelhash(PG_FUNCTION_ARGS)
{
	const LshValue *vector = lsh_kernel_vector(PG_GETARG_ARRAYTYPE_P(0));
	LshKernelHeader header = lsh_kernel_header(PG_GETARG_DATUM(1));
	LshKernelFunction function = lsh_kernel_open(&header, fcinfo->flinfo);
	LshPoint point = lsh_kernel_point(&function, vector);
	LshShape shape = {.kind = LSH_KIND_KERNEL,
					  .bits = 1,
					  .hashes = header.hashes,
					  .dimensions = header.dimensions,
					  .parameter = header.fingerprint};
	LshSignature *signature =
		lsh_signature_create(&shape, point.self > 0 ? lsh_value_size(vector) : 0, 0);

	if (signature->size > 0)
	{
		const LshKernel *model = lsh_kernel_acquire(PG_GETARG_DATUM(1), &header);

		PG_TRY();
		{
			hash_point(model, &function, point, signature->hashes);
		}
		PG_FINALLY();
		{
			lsh_kernel_release();
		}
		PG_END_TRY();
	}
	PG_RETURN_POINTER(signature);
}

Datum
lsh_kernel_similarity(PG_FUNCTION_ARGS)
{
	LshKernelHeader header = lsh_kernel_header(PG_GETARG_DATUM(2));
	LshKernelFunction function = lsh_kernel_open(&header, fcinfo->flinfo);
	LshPoint a = lsh_kernel_point(&function, lsh_kernel_vector(PG_GETARG_ARRAYTYPE_P(0)));
	LshPoint b = lsh_kernel_point(&function, lsh_kernel_vector(PG_GETARG_ARRAYTYPE_P(1)));

	PG_RETURN_FLOAT8(a.self > 0 && b.self > 0 ? lsh_kernel_cosine(&function, a, b) : 0);
}

/* In feature space a kernel hash is a sign random projection, so it shares SimHash's laws. */
static double
estimate(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	const LshSignature *left = (const LshSignature *) a;
	int hashes = left->shape.hashes;
	int matches = lsh_signature_matches(left, (const LshSignature *) b, 0, hashes);

	return lsh_linear_cosine(1, 0, (double) (hashes - matches) / hashes);
}

static double
match_chance(const LshShape *shape, double cosine)
{
	return lsh_bin_chance(1, 0, cosine);
}

const LshKind lsh_kind_kernel = {
	.name = "kernel signatures",
	.version = LSH_SIGNATURE_VERSION,
	.default_measure = LSH_MEASURE_COSINE,
	.families = {[LSH_MEASURE_COSINE] = &lsh_family_simhash_signature},
	.lowest = {[LSH_MEASURE_COSINE] = -1},
	.size = lsh_signature_size,
	.shape = lsh_signature_shape,
	.refuse = lsh_signature_refuse,
	.similarity = estimate,
	.match_chance = match_chance,
};
