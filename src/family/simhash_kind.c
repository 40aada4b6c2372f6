/* Estimates from SimHash signatures. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "utils/builtins.h"
#include "utils/float.h"

#include "bayes/projection_law.h"
#include "family/simhash.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "types/compare.h"
#include "types/overlap.h"
#include "types/tokenizer.h"

PG_FUNCTION_INFO_V1(lsh_signature_similarity);
PG_FUNCTION_INFO_V1(lsh_signature_euclidean);

typedef enum Estimator
{
	ESTIMATOR_MLE,
	ESTIMATOR_MLE5,
	ESTIMATOR_LINEAR,
	ESTIMATOR_SIGN
} Estimator;

static const char *const estimator_names[] = {"mle", "mle5", "linear", "sign"};

/* When a shape's bins are merged into four, how many make each of the two next to 0. */
static int
bins_merged(const LshShape *shape)
{
	int most;

	if (shape->bits <= 2)
		return 1;
	most = (1 << (shape->bits - 1)) - 1;
	return (int) Max(1, Min(rint(LSH_NARROW_WIDTH / lsh_shape_width(shape)), most));
}

double
lsh_simhash_four_bin_width(const LshShape *shape)
{
	return bins_merged(shape) * lsh_shape_width(shape);
}

void
lsh_simhash_four_bins(const LshSignature *signature, int count, uint32 *bins)
{
	int zero = 1 << (signature->shape.bits - 1);
	int merged = bins_merged(&signature->shape);

	lsh_unpack(signature->hashes, count, signature->shape.bits, bins);
	for (int i = 0; i < count; i++)
	{
		int bin = (int) bins[i] - zero;

		bins[i] = (bin >= -merged) + (bin >= 0) + (bin >= merged);
	}
}

/* The four bins of every hash, packed. They are in `buffer`, unless the signature has 2 bits. */
static const uint8 *
packed_four_bins(const LshSignature *signature, uint8 *buffer)
{
	uint32 bins[LSH_MAX_HASHES];

	if (signature->shape.bits == 2)
		return signature->hashes;
	lsh_simhash_four_bins(signature, signature->shape.hashes, bins);
	lsh_pack(bins, signature->shape.hashes, 2, buffer);
	return buffer;
}

static double
estimate_cosine(const LshSignature *a, const LshSignature *b, Estimator estimator)
{
	const LshShape *shape = &a->shape;
	int hashes = shape->hashes;
	uint8 buffers[2][LSH_MAX_HASHES / 4];
	int counts[LSH_CELL_COUNT];

	/* With one bit a hash, the four estimators give the same result. */
	if (shape->bits == 1 || estimator == ESTIMATOR_LINEAR)
		return lsh_linear_cosine(shape->bits, lsh_shape_width(shape),
								 (double) (hashes - lsh_signature_matches(a, b, 0, hashes)) /
									 hashes);

	lsh_count_cells(packed_four_bins(a, buffers[0]), packed_four_bins(b, buffers[1]), hashes,
					counts);
	if (estimator == ESTIMATOR_SIGN)
		return lsh_linear_cosine(1, 0,
								 (double) (counts[LSH_CELL_OPPOSITE_SMALL] +
										   counts[LSH_CELL_OPPOSITE_MIXED] +
										   counts[LSH_CELL_OPPOSITE_LARGE]) /
									 hashes);
	return lsh_likeliest_cosine(lsh_simhash_four_bin_width(shape), counts,
								estimator == ESTIMATOR_MLE5);
}

void
lsh_simhash_check_measure(const LshShape *shape, LshMeasure measure)
{
	if (measure != LSH_MEASURE_COSINE && shape->input != LSH_KIND_SET)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("SimHash signatures of vectors have no measure \"%s\"",
						lsh_measure_name(measure)),
				 errhint("Their measure is 'cosine'. minhash() of a vector estimates 'jaccard'.")));
}

/* The estimate of any measure. Those other than cosine follow from the sizes of the sets. */
static double
estimate(const LshSignature *a, const LshSignature *b, LshMeasure measure, Estimator estimator)
{
	double cosine = estimate_cosine(a, b, estimator);
	double overlap;

	lsh_simhash_check_measure(&a->shape, measure);
	if (a->shape.input == LSH_KIND_SET)
		cosine = Max(cosine, 0);
	if (measure == LSH_MEASURE_COSINE)
		return cosine;
	overlap = lsh_overlap_at(LSH_MEASURE_COSINE, cosine, a->size, b->size);
	return lsh_measure_at(measure, Min(overlap, Min(a->size, b->size)), a->size, b->size);
}

static double
similarity(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	return estimate((const LshSignature *) a, (const LshSignature *) b, measure, ESTIMATOR_MLE);
}

static double
match_chance(const LshShape *shape, double cosine)
{
	return lsh_bin_chance(shape->bits, lsh_shape_width(shape), cosine);
}

const LshKind lsh_kind_simhash = {
	.name = "SimHash signatures",
	.version = LSH_SIGNATURE_VERSION,
	.default_measure = LSH_MEASURE_COSINE,
	.families = {[LSH_MEASURE_JACCARD] = &lsh_family_simhash_signature,
				 [LSH_MEASURE_COSINE] = &lsh_family_simhash_signature,
				 [LSH_MEASURE_CONTAINMENT] = &lsh_family_simhash_signature},
	.lowest = {[LSH_MEASURE_COSINE] = -1},
	.size = lsh_signature_size,
	.shape = lsh_signature_shape,
	.refuse = lsh_signature_refuse,
	.similarity = similarity,
	.match_chance = match_chance,
};

static Estimator
parse_estimator(const text *argument)
{
	const char *name = text_to_cstring(argument);

	for (int estimator = 0; estimator < (int) lengthof(estimator_names); estimator++)
		if (pg_strcasecmp(name, estimator_names[estimator]) == 0)
			return (Estimator) estimator;
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("unknown estimator \"%s\"", name),
			 errhint("Use 'mle', 'mle5', 'linear' or 'sign'.")));
}

Datum
lsh_signature_similarity(PG_FUNCTION_ARGS)
{
	const LshValue *a = PG_GETARG_LSH_VALUE(0);
	const LshValue *b = PG_GETARG_LSH_VALUE(1);
	LshMeasure measure = lsh_parse_measure(PG_GETARG_TEXT_PP(2));
	Estimator estimator = parse_estimator(PG_GETARG_TEXT_PP(3));

	if (estimator != ESTIMATOR_MLE && a->kind != LSH_KIND_SIMHASH)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s have no estimator \"%s\"", lsh_kind(a->kind)->name,
							   estimator_names[estimator]),
						errhint("Only signatures from simhash() have a choice of estimator.")));
	lsh_check_value_tokenizers(a, b);
	if (estimator == ESTIMATOR_MLE || lsh_value_size(a) == 0 || lsh_value_size(b) == 0)
		PG_RETURN_FLOAT8(lsh_value_similarity(a, b, measure, LSH_NO_FLOOR));

	lsh_check_comparable(a, b);
	PG_RETURN_FLOAT8(estimate((const LshSignature *) a, (const LshSignature *) b,
							  lsh_resolve_measure(a->kind, measure), estimator));
}

Datum
lsh_signature_euclidean(PG_FUNCTION_ARGS)
{
	const LshSignature *a = (const LshSignature *) PG_GETARG_LSH_VALUE(0);
	const LshSignature *b = (const LshSignature *) PG_GETARG_LSH_VALUE(1);
	double longer = Max(a->norm, b->norm);
	double ratio;
	double cosine;

	if (a->header.kind != LSH_KIND_SIMHASH)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("%s cannot estimate a Euclidean distance", lsh_kind(a->header.kind)->name),
				 errhint("Make the signatures with simhash().")));
	lsh_check_value_tokenizers(&a->header, &b->header);
	cosine = lsh_value_similarity(&a->header, &b->header, LSH_MEASURE_COSINE, LSH_NO_FLOOR);
	if (longer == 0)
		PG_RETURN_FLOAT8(0);
	if (longer == DBL_MAX)
		float_overflow_error();

	/* The law of cosines, in a form that does not cancel for close vectors. */
	ratio = Min(a->norm, b->norm) / longer;
	PG_RETURN_FLOAT8(
		float8_mul(longer, sqrt((1 - ratio) * (1 - ratio) + 2 * ratio * (1 - cosine))));
}
