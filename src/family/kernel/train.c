/* lsh_kernel_train(). */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "family/kernel/kernel.h"
#include "sketch/dot.h"
#include "sketch/hash/eigen.h"
#include "sketch/hash/klsh.h"
#include "types/signature.h"
#include "types/vector.h"
#include "util/source_query.h"

PG_FUNCTION_INFO_V1(lsh_kernel_train);

enum
{
	ARG_SOURCE,
	ARG_KERNEL,
	ARG_HASHES,
	ARG_SAMPLES,
	ARG_SUBSET,
	ARG_GAMMA,
	ARG_SEED,
	ARG_COUNT
};

typedef struct Sample
{
	uint64 hash;
	LshPoint point;
} Sample;

/*
 * Keeps the distinct points of least hash. They are a uniform sample that does not depend on the
 * order of the rows, and spends nothing on copies.
 */
typedef struct Sampler
{
	MemoryContext memory;
	LshKernelHeader *header; /* `dimensions` is 0 until the first point; `samples` counts them */
	LshKernelFunction function;
	int column;
	uint32 wanted;
	uint64 seed;
	Sample *samples; /* ascending by hash */
} Sampler;

/* The number of the query's column that holds the points. Checks its type. */
static int
point_column(const LshQuery *query)
{
	int count = ExecCleanTargetListLength(query->tree->targetList);
	Oid type = InvalidOid;

	if (count == 1 || count == 2)
		type = getBaseType(exprType(
			(Node *) list_nth_node(TargetEntry, query->tree->targetList, count - 1)->expr));
	if (type != FLOAT8ARRAYOID && type != FLOAT4ARRAYOID && type != INT4ARRAYOID &&
		type != INT2ARRAYOID)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 OidIsValid(type)
					 ? errmsg("the point of source has type %s, not float8[]", format_type_be(type))
					 : errmsg("source must return 1 or 2 columns, but returns %d", count),
				 errhint("Select a float8[], alone or after an id.")));
	return count - 1;
}

/* Puts a row's point in the sample, if its hash is among the least so far. */
static void
offer_row(TupleTableSlot *row, void *argument)
{
	Sampler *sampler = argument;
	LshKernelHeader *header = sampler->header;
	Sample *samples = sampler->samples;
	const LshValue *vector;
	Sample sample;
	uint32 place = header->samples;
	float *copy;

	if (row->tts_isnull[sampler->column])
		return;
	vector = lsh_kernel_vector(DatumGetArrayTypeP(row->tts_values[sampler->column]));
	if (header->dimensions == 0 && lsh_value_size(vector) > 0)
		header->dimensions = lsh_vector_view(vector).count;
	sample.point = lsh_kernel_point(&sampler->function, vector);
	if (sample.point.self == 0)
		return;

	sample.hash = lsh_point_hash(sample.point.coordinates, header->dimensions, sampler->seed);
	while (place > 0 && samples[place - 1].hash > sample.hash)
		place--;
	if (place == sampler->wanted || (place > 0 && samples[place - 1].hash == sample.hash))
		return;

	if (header->samples == sampler->wanted)
		copy = unconstify(float *, samples[--header->samples].point.coordinates);
	else
		copy = MemoryContextAlloc(sampler->memory, header->dimensions * sizeof(float));
	sample.point.coordinates =
		memcpy(copy, sample.point.coordinates, header->dimensions * sizeof(float));
	memmove(&samples[place + 1], &samples[place], (header->samples++ - place) * sizeof(Sample));
	samples[place] = sample;
}

/* A model that holds a sample of the query's points. */
static LshKernel *
sample_points(const LshQuery *query, Sampler *sampler)
{
	LshKernel *model;

	sampler->column = point_column(query);
	sampler->samples = palloc(sampler->wanted * sizeof(Sample));
	lsh_query_run(query, offer_row, sampler);
	if (sampler->header->samples == 0)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("source returned no point to train on"),
						errdetail("NULLs and zero vectors are skipped.")));

	model = lsh_kernel_create(sampler->header);
	for (uint32 i = 0; i < model->header.samples; i++)
	{
		LshPoint point = sampler->samples[i].point;

		model->selves[i] = point.self;
		memcpy(lsh_kernel_coordinates(model, i), point.coordinates,
			   model->header.dimensions * sizeof(float));
		pfree(unconstify(float *, point.coordinates));
	}
	return model;
}

static int
compare_doubles(const void *a, const void *b)
{
	return (*(const double *) a > *(const double *) b) -
		   (*(const double *) a < *(const double *) b);
}

/*
 * 1 / (2 * the median squared distance). The samples are in random order, so pairing each with the
 * few after it is enough.
 */
static double
default_gamma(const LshKernel *model)
{
	const Size partners = 16;
	Size samples = model->header.samples;
	double *squares = palloc(samples * partners * sizeof(double));
	Size count = 0;

	for (Size i = 0; i < samples; i++)
		for (Size j = i + 1; j < samples && j <= i + partners; j++)
		{
			double dot = lsh_dot(lsh_kernel_coordinates(model, i), lsh_kernel_coordinates(model, j),
								 model->header.dimensions);

			CHECK_FOR_INTERRUPTS();
			squares[count] = model->selves[i] + model->selves[j] - 2 * dot;
			count += squares[count] > 0;
		}
	if (count == 0)
		return 1;
	qsort(squares, count, sizeof(double), compare_doubles);
	return 1 / (2 * squares[count / 2]);
}

/* Computes the weights of every hash from the samples' similarities to one another. */
static void
fill_weights(LshKernel *model, const LshKernelFunction *function, int subset, uint64 seed)
{
	Size n = model->header.samples;
	double *similarities = palloc(n * n * sizeof(double));

	for (Size i = 0; i < n; i++)
	{
		similarities[i * n + i] = 1;
		for (Size j = 0; j < i; j++)
			similarities[i * n + j] = similarities[j * n + i] = lsh_kernel_cosine(
				function, lsh_kernel_sample(model, i), lsh_kernel_sample(model, j));
	}
	if (!lsh_klsh_weights(similarities, (int) n, Min(subset, (int) n), (int) model->header.hashes,
						  seed, lsh_kernel_weights(model)))
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("eigendecomposition of the kernel matrix did not converge"),
						errhint("Try another seed.")));
	pfree(similarities);
}

static int
sample_count(const char *name, int count)
{
	if (count < 1 || count > LSH_MAX_SAMPLES)
		ereport(
			ERROR,
			(errcode(count < 1 ? ERRCODE_INVALID_PARAMETER_VALUE : ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			 errmsg("%s must be between 1 and %d, not %d", name, LSH_MAX_SAMPLES, count)));
	return count;
}

static double
checked_gamma(const LshKernelHeader *header, double gamma)
{
	if (header->kernel != LSH_KERNEL_RBF)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("only the rbf kernel has a gamma")));
	if (!(gamma > 0 && isfinite(gamma)))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("gamma must be finite and positive, not %g", gamma)));
	return gamma;
}

Datum
lsh_kernel_train(PG_FUNCTION_ARGS)
{
	LshKernelHeader header = {0};
	Sampler sampler = {.memory = CurrentMemoryContext, .header = &header};
	const char *failure;
	LshQuery query;
	LshKernel *model;
	int subset;

	for (int i = 0; i < ARG_COUNT; i++)
		if (PG_ARGISNULL(i) && i != ARG_GAMMA)
			PG_RETURN_NULL();
	lsh_kernel_choose(&header, PG_GETARG_TEXT_PP(ARG_KERNEL));
	lsh_check_hash_count(PG_GETARG_INT32(ARG_HASHES));
	header.hashes = PG_GETARG_INT32(ARG_HASHES);
	if (!PG_ARGISNULL(ARG_GAMMA))
		header.gamma = checked_gamma(&header, PG_GETARG_FLOAT8(ARG_GAMMA));
	sampler.wanted = sample_count("samples", PG_GETARG_INT32(ARG_SAMPLES));
	subset = sample_count("subset", PG_GETARG_INT32(ARG_SUBSET));
	sampler.seed = PG_GETARG_INT64(ARG_SEED);
	sampler.function = lsh_kernel_open(&header, fcinfo->flinfo);
	query = lsh_query_parse("source", PG_GETARG_TEXT_PP(ARG_SOURCE));

	failure = lsh_eigen_load();
	if (failure != NULL)
		ereport(
			ERROR,
			(errcode(ERRCODE_UNDEFINED_FILE), errmsg("could not load LAPACK: %s", failure),
			 errhint("Install it on the server (on Debian, liblapack3). Only training needs it.")));

	model = sample_points(&query, &sampler);
	if (header.kernel == LSH_KERNEL_RBF && header.gamma == 0)
		model->header.gamma = header.gamma = default_gamma(model);
	fill_weights(model, &sampler.function, subset, sampler.seed);
	lsh_kernel_seal(model);
	PG_RETURN_POINTER(model);
}
