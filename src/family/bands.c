/* For users who keep hash tables of their own: bucket keys, and the chance of sharing one. */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/array.h"

#include "family/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"

PG_FUNCTION_INFO_V1(lsh_bands);
PG_FUNCTION_INFO_V1(lsh_retrieval_probability);
PG_FUNCTION_INFO_V1(lsh_tables_needed);

static void
check_count(const char *name, int count)
{
	if (count < 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s must be at least 1, not %d", name, count)));
}

/* A seed that differs by shape. It reads fields and not bytes, to be the same on every server. */
static uint64
shape_seed(const LshShape *shape, int k)
{
	uint64 fields[] = {shape->kind,   shape->method,     shape->bits, shape->input,
					   shape->hashes, shape->dimensions, shape->seed, shape->parameter};
	uint64 seed = k;

	for (Size i = 0; i < lengthof(fields); i++)
		seed = lsh_random64(seed, fields[i]);
	return seed;
}

/* The bigint[] of lsh_bands(), from k * l hashes of a value of this shape. */
static ArrayType *
band_keys(const LshShape *shape, const uint32 *hashes, int k, int l)
{
	uint64 seed = shape_seed(shape, k);
	Datum *keys = palloc(sizeof(Datum) * l);

	for (int band = 0; band < l; band++)
	{
		uint64 key = lsh_random64(seed, band);

		for (int i = 0; i < k; i++)
			key = lsh_mix64(key + hashes[band * k + i]);
		keys[band] = Int64GetDatum((int64) key);
	}
	return construct_array(keys, l, INT8OID, sizeof(int64), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE);
}

Datum
lsh_bands(PG_FUNCTION_ARGS)
{
	const LshSignature *signature = (LshSignature *) PG_GETARG_LSH_VALUE(0);
	int k = PG_GETARG_INT32(1);
	int l = PG_GETARG_INT32(2);
	uint32 *hashes;

	check_count("k", k);
	check_count("l", l);
	if ((int64) k * l > signature->shape.hashes)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%d bands of %d need %lld hashes, but the signature has %d", l, k,
							   (long long) k * l, signature->shape.hashes),
						errhint("Lower k or l, or make the signature with more hashes.")));
	if (signature->size == 0)
		PG_RETURN_ARRAYTYPE_P(construct_empty_array(INT8OID));

	hashes = palloc(sizeof(uint32) * k * l);
	lsh_unpack(signature->hashes, k * l, signature->shape.bits, hashes);
	PG_RETURN_ARRAYTYPE_P(band_keys(&signature->shape, hashes, k, l));
}

/* The logarithm of the chance that one table misses a pair. */
static double
log_table_miss(double similarity, int k, int bits)
{
	if (!(similarity >= 0 && similarity <= 1))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("similarity %g is out of range", similarity),
						errhint("Give a Jaccard similarity between 0 and 1.")));
	check_count("k", k);
	lsh_check_hash_bits(bits);
	return log1p(-pow(lsh_bbit_chance(similarity, bits), k));
}

Datum
lsh_retrieval_probability(PG_FUNCTION_ARGS)
{
	double log_miss = log_table_miss(PG_GETARG_FLOAT8(0), PG_GETARG_INT32(1), PG_GETARG_INT32(3));
	int l = PG_GETARG_INT32(2);

	check_count("l", l);
	PG_RETURN_FLOAT8(-expm1(log_miss * l));
}

Datum
lsh_tables_needed(PG_FUNCTION_ARGS)
{
	double log_miss = log_table_miss(PG_GETARG_FLOAT8(0), PG_GETARG_INT32(1), PG_GETARG_INT32(2));
	double recall = PG_GETARG_FLOAT8(3);
	double tables;

	lsh_check_recall(recall);
	if (isinf(log_miss))
		PG_RETURN_INT32(1);

	/* The margin keeps rounding from adding a table where the recall is met exactly. */
	tables = ceil(log1p(-recall) / log_miss * (1 - 1e-12));
	if (tables > PG_INT32_MAX)
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("recall %g needs more than %d tables", recall, PG_INT32_MAX),
						errhint("Lower k or the recall.")));
	PG_RETURN_INT32(Max((int32) tables, 1));
}
