/* Residual codes. */
#include "sketch/residual.h"

#include <math.h>
#include <string.h>

#include "sketch/dot.h"
#include "sketch/host.h"
#include "sketch/packed.h"

/* The projections are not those of any table's keys. */
#define SEED UINT64_C(0x7265736964)

void
lsh_residual_encode(const LshProjectionInput *vector, const float *centre, double threshold,
					int steps, uint8_t *code)
{
	float *weights = lsh_alloc(vector->count * sizeof(float));
	LshProjectionInput residual = {.count = vector->count, .weights = weights};
	double distance = lsh_match_distance(threshold);
	double scale = 1 / vector->norm;
	float *projections = NULL;
	double allowance = 1; /* a vector this near the centre may match in any direction */
	int32_t bias;

	for (size_t i = 0; i < vector->count; i++)
		weights[i] = (float) (vector->weights[i] * scale - centre[i]);
	residual.norm = sqrt(lsh_dot(weights, weights, vector->count));
	if (2 * residual.norm > distance)
	{
		allowance = asin(distance / 2 / residual.norm) / M_PI;
		projections = lsh_project_orthogonal(&residual, SEED, steps * LSH_BIASED_BITS);
	}
	bias = (int32_t) -ceil(allowance * LSH_BIASED_BITS * LSH_BIASED_UNIT);

	for (size_t step = 0; step < (size_t) steps; step++, code += LSH_COLUMN_BYTES)
	{
		uint32_t signs[LSH_BIASED_BITS] = {0};

		if (projections != NULL)
			memcpy(signs, projections + step * LSH_BIASED_BITS, sizeof(signs));
		for (int i = 0; i < LSH_BIASED_BITS; i++)
			signs[i] >>= 31;
		lsh_pack(signs, LSH_BIASED_BITS, 1, code);
		memcpy(code + LSH_COLUMN_BYTES - sizeof(bias), &bias, sizeof(bias));
	}
	if (projections != NULL)
		lsh_free(projections);
	lsh_free(weights);
}
