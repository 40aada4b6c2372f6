/* simhash(): signatures of quantised random projections. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "bayes/projection_law.h"
#include "family/simhash.h"
#include "sketch/packed.h"
#include "types/set.h"
#include "types/vector.h"
#include "util/repeat.h"

LshProjectionInput
lsh_projection_input(const LshValue *value)
{
	const LshSet *set = (const LshSet *) value;
	LshVectorView view;

	if (value->kind == LSH_KIND_SET)
		return (LshProjectionInput){lsh_set_count(set), set->tokens, NULL,
									sqrt(lsh_set_count(set))};
	view = lsh_vector_view(value);
	return (LshProjectionInput){view.count, view.keys, view.weights, view.norm};
}

LshSignature *
lsh_simhash_signature(const LshValue *value, int hashes, int bits, int64 seed, double width)
{
	LshProjectionInput input = lsh_projection_input(value);
	double scale = value->kind == LSH_KIND_VECTOR ? lsh_vector_view(value).scale : 1;
	LshShape shape = {.kind = LSH_KIND_SIMHASH,
					  .bits = bits,
					  .input = value->kind,
					  .hashes = hashes,
					  .dimensions = lsh_value_shape(value).dimensions,
					  .seed = seed};
	LshSignature *signature;
	float *projections;
	uint32 *bins;

	if (bits > 1)
		memcpy(&shape.parameter, &width, sizeof(width));

	/* A norm past the range of a double matters only to lsh_euclidean(), which refuses DBL_MAX. */
	signature = lsh_signature_of(value, &shape, Min(input.norm * scale, DBL_MAX));
	if (signature->size == 0)
		return signature;

	projections = lsh_project(&input, seed, hashes);
	bins = palloc(hashes * sizeof(uint32));
	lsh_quantize(projections, hashes, bits, width, bins);
	lsh_pack(bins, hashes, bits, signature->hashes);
	pfree(bins);
	pfree(projections);
	return signature;
}

static Datum
call_simhash(const LshValue *value, FunctionCallInfo fcinfo)
{
	int hashes = PG_GETARG_INT32(1);
	int bits = PG_GETARG_INT32(2);
	double width = PG_GETARG_FLOAT8(4);

	lsh_check_hash_count(hashes);
	if (bits != 1 && bits != 2 && bits != 4 && bits != 8)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("bits must be 1, 2, 4 or 8, not %d", bits)));
	if (!(width >= LSH_MIN_WIDTH && width <= LSH_MAX_WIDTH))
		ereport(
			ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("width must be between %g and %g, not %g", LSH_MIN_WIDTH, LSH_MAX_WIDTH, width),
			 errhint("It is in standard deviations of a projection, whatever the vector's norm.")));
	PG_RETURN_POINTER(lsh_simhash_signature(value, hashes, bits, PG_GETARG_INT64(3), width));
}

LSH_REMEMBERING_FUNCTION(lsh_simhash_value)
{
	return call_simhash(PG_GETARG_LSH_VALUE(0), fcinfo);
}

LSH_REMEMBERING_FUNCTION(lsh_simhash_array)
{
	return call_simhash(lsh_vector_from_array(PG_GETARG_ARRAYTYPE_P(0)), fcinfo);
}
