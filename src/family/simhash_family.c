/*
 * The families of random projections: for vectors, and for SimHash signatures.
 *
 * A hash of either is the Gray code of lsh_gray_codes(), or its lower bit alone, the sign.
 */
#include "postgres.h"

#include "bayes/projection_law.h"
#include "family/signature_family.h"
#include "family/simhash.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"
#include "types/overlap.h"

#define DEFAULT_TABLES 20
#define DEFAULT_KEY_BITS 28
#define DEFAULT_CODE_BITS 2048

/* Sets or checks the width of a hash. */
static void
settle_bits(LshScheme *scheme)
{
	if (scheme->bits == 0)
		scheme->bits = 2;
	if (scheme->bits > 2)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("bits must be 1 or 2 for random projections, not %d", scheme->bits),
				 errhint("Leave bits out for the default, or index a simhash() signature.")));
}

/* The chance that the lowest `bits` of two codes differ in none, one or both. */
static void
gray_chances(int bits, double width, double cosine, double chances[LSH_DISTANCE_OUTCOMES])
{
	double cells[LSH_CELL_COUNT];

	if (bits == 1)
	{
		chances[0] = lsh_bin_chance(1, 0, cosine);
		chances[1] = 1 - chances[0];
		chances[2] = 0;
		return;
	}
	lsh_cell_chances(width, cosine, cells);
	chances[1] =
		cells[LSH_CELL_MIXED] + cells[LSH_CELL_OPPOSITE_SMALL] + cells[LSH_CELL_OPPOSITE_LARGE];
	chances[2] = cells[LSH_CELL_OPPOSITE_MIXED];
	chances[0] = 1 - chances[1] - chances[2];
}

static void
settle_vectors(LshScheme *scheme)
{
	settle_bits(scheme);
	scheme->key_bits = scheme->bits;
	scheme->field_bits = 1;
	if (scheme->hashes == 0)
		scheme->hashes = DEFAULT_CODE_BITS / scheme->bits;
	if (scheme->l == 0)
		scheme->l = DEFAULT_TABLES;
	if (scheme->k == 0)
		scheme->k = Min(DEFAULT_KEY_BITS / scheme->key_bits, LSH_MAX_HASHES / scheme->l);
}

/*
 * Keys use wide bins, and the code narrow bins of the same projections. The code begins with the
 * projections that no key uses. Otherwise an unrelated value that shared a bucket by accident would
 * be likely to pass the first step of pruning too.
 */
static void
encode_vector(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	LshProjectionInput input = lsh_projection_input(value);
	int keys = scheme->k * scheme->l;
	int count = code != NULL ? Max(keys, scheme->hashes) : keys;
	float *projections = input.keys != NULL ? lsh_project(&input, scheme->seed, count)
											: lsh_project_orthogonal(&input, scheme->seed, count);

	lsh_gray_codes(projections, keys, LSH_WIDE_WIDTH, key_hashes);
	if (code != NULL)
	{
		uint32 *codes = palloc(scheme->hashes * sizeof(uint32));
		int shared = Min(keys, scheme->hashes);
		int fresh = scheme->hashes - shared;

		lsh_gray_codes(projections + shared, fresh, LSH_NARROW_WIDTH, codes);
		lsh_gray_codes(projections, shared, LSH_NARROW_WIDTH, codes + fresh);
		lsh_pack(codes, scheme->hashes, scheme->bits, code);
		pfree(codes);
	}
	pfree(projections);
}

static double
vector_key_chance(const LshScheme *scheme, double native, int bits)
{
	double chances[LSH_DISTANCE_OUTCOMES];

	gray_chances(bits, LSH_WIDE_WIDTH, native, chances);
	return chances[0];
}

static void
vector_distance_chances(const LshScheme *scheme, double native,
						double chances[LSH_DISTANCE_OUTCOMES])
{
	gray_chances(scheme->bits, LSH_NARROW_WIDTH, native, chances);
}

static LshSignature *
sign_vector(const LshValue *value, int hashes, int64 seed)
{
	return lsh_simhash_signature(value, hashes, 1, seed, 0);
}

/* A dense vector is rotated by fast transforms, so a hash costs the same at any length. */
static double
vector_encode_ns(const LshScheme *scheme, double size, int hashes)
{
	return (LSH_HASH_NS + (scheme->shape.dimensions > 0 ? 5 : 0.2 * size)) * hashes;
}

const LshFamily lsh_family_projection = {
	.settle = settle_vectors,
	.encode = encode_vector,
	.key_chance = vector_key_chance,
	.distance_chances = vector_distance_chances,
	.sign = sign_vector,
	.encode_ns = vector_encode_ns,
};

static void
settle_signatures(LshScheme *scheme)
{
	lsh_simhash_check_measure(&scheme->shape, scheme->measure);
	settle_bits(scheme);
	lsh_signature_settle(scheme);
	scheme->field_bits = 1;
}

/* Writes a signature's first `count` hashes as 2-bit Gray codes. */
static void
signature_gray_codes(const LshValue *value, int count, uint32 *codes)
{
	static const uint8 gray[] = {3, 1, 0, 2};

	lsh_simhash_four_bins((const LshSignature *) value, count, codes);
	for (int i = 0; i < count; i++)
		codes[i] = gray[codes[i]];
}

static void
encode_signature(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	uint32 codes[LSH_MAX_HASHES];

	signature_gray_codes(value, scheme->k * scheme->l, key_hashes);
	if (code == NULL)
		return;
	signature_gray_codes(value, scheme->hashes, codes);
	lsh_pack(codes, scheme->hashes, scheme->bits, code);
}

/*
 * An estimate from single bits fixes how many of them agree. One from wider hashes does not, but
 * pairs with that estimate differ as pairs with that true cosine would, only with less variance. So
 * the law of the true cosine is a safe one.
 */
static void
signature_distance_chances(const LshScheme *scheme, double native,
						   double chances[LSH_DISTANCE_OUTCOMES])
{
	gray_chances(scheme->bits, lsh_simhash_four_bin_width(&scheme->shape), native, chances);
}

static double
signature_key_chance(const LshScheme *scheme, double native, int bits)
{
	double chances[LSH_DISTANCE_OUTCOMES];

	gray_chances(bits, lsh_simhash_four_bin_width(&scheme->shape), native, chances);
	return lsh_signature_key_share(scheme, chances[0]);
}

static int
signature_distance_cap(const LshScheme *scheme, double native)
{
	if (scheme->shape.bits > 1)
		return scheme->hashes * scheme->bits;
	return lsh_signature_distance_cap(scheme, lsh_bin_chance(1, 0, native));
}

/* LshFamily.to_native: through the overlap of two sets. 2 if their sizes rule a match out. */
static double
cosine_floor(LshMeasure measure, double threshold, double a_size, double b_size)
{
	double overlap;

	if (measure == LSH_MEASURE_COSINE)
		return threshold;
	overlap = lsh_overlap_at(measure, threshold, a_size, b_size) * (1 - LSH_ROUNDING_MARGIN);
	if (overlap > Min(a_size, b_size))
		return 2;
	return lsh_measure_at(LSH_MEASURE_COSINE, overlap, a_size, b_size);
}

/* LshFamily.from_native. */
static double
measure_ceiling(LshMeasure measure, double cosine, double a_size, double b_size)
{
	double overlap;

	if (measure == LSH_MEASURE_COSINE)
		return cosine;
	overlap =
		lsh_overlap_at(LSH_MEASURE_COSINE, cosine, a_size, b_size) * (1 + LSH_ROUNDING_MARGIN);
	return lsh_measure_at(measure, Min(overlap, Min(a_size, b_size)), a_size, b_size);
}

const LshFamily lsh_family_simhash_signature = {
	.settle = settle_signatures,
	.encode = encode_signature,
	.key_chance = signature_key_chance,
	.distance_chances = signature_distance_chances,
	.distance_cap = signature_distance_cap,
	.to_native = cosine_floor,
	.from_native = measure_ceiling,
	.encode_ns = lsh_signature_encode_ns,
};
