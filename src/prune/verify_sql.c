/* BayesLSH in SQL: lsh_verify(), the function behind %~, and lsh_fit_prior(). */
#include "postgres.h"

#include "access/htup_details.h"
#include "utils/array.h"
#include "utils/memutils.h"

#include "prune/verify.h"
#include "types/tokenizer.h"
#include "util/record.h"

PG_FUNCTION_INFO_V1(lsh_verify);
PG_FUNCTION_INFO_V1(lsh_verify_op);
PG_FUNCTION_INFO_V1(lsh_fit_prior_sql);

/* In fn_extra, so that the verifier's tables serve every row of a query. */
typedef struct CallCache
{
	LshVerifierCache verifier;
	TupleDesc result;
} CallCache;

static CallCache *
call_cache(FmgrInfo *call)
{
	if (call->fn_extra == NULL)
	{
		CallCache *cache = MemoryContextAllocZero(call->fn_mcxt, sizeof(CallCache));

		cache->verifier.parent = call->fn_mcxt;
		call->fn_extra = cache;
	}
	return call->fn_extra;
}

Datum
lsh_verify(PG_FUNCTION_ARGS)
{
	const LshSignature *a = (LshSignature *) PG_GETARG_LSH_VALUE(0);
	const LshSignature *b = (LshSignature *) PG_GETARG_LSH_VALUE(1);
	LshVerifyOptions options = {PG_GETARG_FLOAT8(2), PG_GETARG_FLOAT8(3), PG_GETARG_FLOAT8(4),
								PG_GETARG_FLOAT8(5), PG_GETARG_FLOAT8(6), PG_GETARG_FLOAT8(7)};
	CallCache *cache = call_cache(fcinfo->flinfo);
	LshVerification result =
		lsh_verifier_run(lsh_cached_verifier(&cache->verifier, a, &options), a, b);
	Datum values[] = {BoolGetDatum(result.keep), Float8GetDatum(result.estimate),
					  Float8GetDatum(result.probability), Int32GetDatum(result.hashes_used),
					  BoolGetDatum(result.concentrated)};
	bool nulls[lengthof(values)] = {false};

	lsh_check_value_tokenizers(&a->header, &b->header);
	if (cache->result == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

		cache->result = lsh_result_descriptor(fcinfo);
		MemoryContextSwitchTo(caller);
	}
	PG_RETURN_DATUM(HeapTupleGetDatum(heap_form_tuple(cache->result, values, nulls)));
}

Datum
lsh_verify_op(PG_FUNCTION_ARGS)
{
	const LshSignature *a = (LshSignature *) PG_GETARG_LSH_VALUE(0);
	const LshSignature *b = (LshSignature *) PG_GETARG_LSH_VALUE(1);
	LshVerifyOptions options = lsh_verify_settings();

	lsh_check_value_tokenizers(&a->header, &b->header);
	PG_RETURN_BOOL(lsh_verifier_keeps(
		lsh_cached_verifier(&call_cache(fcinfo->flinfo)->verifier, a, &options), a, b, NULL));
}

Datum
lsh_fit_prior_sql(PG_FUNCTION_ARGS)
{
	ArrayType *array = PG_GETARG_ARRAYTYPE_P(0);
	LshMeasure measure = lsh_parse_measure(PG_GETARG_TEXT_PP(1));
	double lowest = measure == LSH_MEASURE_COSINE ? -1 : 0;

	/* A NULL element takes no room, so these are the others. */
	const double *sample = (const double *) ARR_DATA_PTR(array);
	int count = (int) ((ARR_SIZE(array) - ARR_DATA_OFFSET(array)) / sizeof(double));
	double alpha;
	double beta;
	Datum values[2];
	bool nulls[lengthof(values)] = {false};

	for (int i = 0; i < count; i++)
		if (!(sample[i] >= lowest && sample[i] <= 1))
			ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
							errmsg("similarity %g is out of range", sample[i]),
							errhint("Give similarities between %g and 1.", lowest)));
	lsh_fit_prior(measure, sample, count, &alpha, &beta);
	values[0] = Float8GetDatum(alpha);
	values[1] = Float8GetDatum(beta);
	PG_RETURN_DATUM(
		HeapTupleGetDatum(heap_form_tuple(lsh_result_descriptor(fcinfo), values, nulls)));
}
