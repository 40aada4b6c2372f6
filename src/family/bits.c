/*
 * lsh_bits(): bit strings as signatures, compared by Hamming distance, and the family that hashes
 * them.
 *
 * The hashes of other signatures are alike and in random order. A user's bits are not: some may
 * hardly vary, and neighbours may change together. So keys and codes take bits from random places,
 * and the laws hold for any pair of strings, with chances over the seed alone.
 */
#include "postgres.h"

#include <math.h>

#include "port/pg_bswap.h"
#include "utils/varbit.h"

#include "family/signature_family.h"
#include "sketch/hash/bit_sample.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"

PG_FUNCTION_INFO_V1(lsh_bits_of_varbit);
PG_FUNCTION_INFO_V1(lsh_bits_of_bigint);
PG_FUNCTION_INFO_V1(lsh_bits_of_bytea);

/* With 64 bits, these tables find a string at distance 6 by keys of 15 bits, at recall 0.99. */
#define DEFAULT_TABLES 32
#define USUAL_KEY_BITS 16
#define LONGEST_KEY_BITS 28

/* The streams of places that a scheme's seed names. */
#define KEY_STREAM 0
#define CODE_STREAM 1

/* `bytes` has the first bit highest in its first byte, as PostgreSQL's bit strings do. */
static LshSignature *
make_signature(const uint8 *bytes, int64 length)
{
	LshShape shape = {.kind = LSH_KIND_BITS, .bits = 1, .hashes = (uint16) length};
	LshSignature *signature;

	if (length < 1 || length > LSH_MAX_HASHES)
		ereport(ERROR, (errcode(length < 1 ? ERRCODE_INVALID_PARAMETER_VALUE
										   : ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("number of bits must be between 1 and %d, not %lld", LSH_MAX_HASHES,
							   (long long) length)));
	signature = lsh_signature_create(&shape, shape.hashes, 0);
	for (Size i = 0; i < lsh_packed_bytes(shape.hashes, 1); i++)
	{
		uint8 byte = bytes[i] << 4 | bytes[i] >> 4;

		byte = (byte & 0x33) << 2 | (byte >> 2 & 0x33);
		signature->hashes[i] = (byte & 0x55) << 1 | (byte >> 1 & 0x55);
	}
	return signature;
}

Datum
lsh_bits_of_varbit(PG_FUNCTION_ARGS)
{
	VarBit *string = PG_GETARG_VARBIT_P(0);

	PG_RETURN_POINTER(make_signature(VARBITS(string), VARBITLEN(string)));
}

Datum
lsh_bits_of_bigint(PG_FUNCTION_ARGS)
{
	uint64 bytes = pg_hton64(PG_GETARG_INT64(0));

	PG_RETURN_POINTER(make_signature((const uint8 *) &bytes, sizeof(bytes) * BITS_PER_BYTE));
}

Datum
lsh_bits_of_bytea(PG_FUNCTION_ARGS)
{
	bytea *string = PG_GETARG_BYTEA_PP(0);

	PG_RETURN_POINTER(make_signature((const uint8 *) VARDATA_ANY(string),
									 (int64) VARSIZE_ANY_EXHDR(string) * BITS_PER_BYTE));
}

/*
 * Tables may share bits, so the string's length does not limit their number. Keys that take much of
 * a string seldom survive a change in it, so a short string gets short keys.
 */
static void
settle(LshScheme *scheme)
{
	int length = scheme->shape.hashes;
	int tables = scheme->l != 0 ? scheme->l : DEFAULT_TABLES;

	if (scheme->k == 0)
	{
		scheme->k = Min(Max(length / 4, USUAL_KEY_BITS), LONGEST_KEY_BITS);
		scheme->k = Min(scheme->k, Min((length + 1) / 2, LSH_MAX_HASHES / tables));
	}
	lsh_signature_settle(scheme);
	scheme->l = tables;
}

static void
encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	const uint8 *string = ((const LshSignature *) value)->hashes;
	int length = scheme->shape.hashes;
	uint32 bits[LSH_MAX_HASHES];

	lsh_sample_bits(string, length, scheme->k, lsh_random64(scheme->seed, KEY_STREAM),
					scheme->k * scheme->l, key_hashes);
	if (code == NULL)
		return;
	lsh_sample_bits(string, length, 1, lsh_random64(scheme->seed, CODE_STREAM), scheme->hashes,
					bits);
	lsh_pack(bits, scheme->hashes, 1, code);
}

/* A whole number of bits agree, so a similarity between two such numbers needs the higher. */
static double
key_chance(const LshScheme *scheme, double native, int bits)
{
	int length = scheme->shape.hashes;

	return lsh_signature_key_share(scheme, ceil(native * length - LSH_COUNT_MARGIN) / length);
}

static void
distance_chances(const LshScheme *scheme, double native, double chances[LSH_DISTANCE_OUTCOMES])
{
	chances[0] = native;
	chances[1] = 1 - native;
	chances[2] = 0;
}

static const LshFamily lsh_family_bits = {
	.settle = settle,
	.encode = encode,
	.key_chance = key_chance,
	.distance_chances = distance_chances,
	.distance_cap = lsh_signature_distance_cap,
	.encode_ns = lsh_signature_encode_ns,
};

static double
similarity(const LshValue *a, const LshValue *b, LshMeasure measure, double floor)
{
	const LshSignature *left = (const LshSignature *) a;
	int length = left->shape.hashes;

	return (double) lsh_signature_matches(left, (const LshSignature *) b, 0, length) / length;
}

static void
refuse(const LshShape *left, const LshShape *right)
{
	ereport(
		ERROR,
		(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
		 errmsg("cannot compare bit strings of different lengths"),
		 errdetail("The left has length %d; the right has length %d.", left->hashes, right->hashes),
		 errhint("lsh_bits() takes 64 bits of any integer, and 8 of each byte of a bytea.")));
}

const LshKind lsh_kind_bits = {
	.name = "bit strings",
	.version = LSH_SIGNATURE_VERSION,
	.default_measure = LSH_MEASURE_HAMMING,
	.families = {[LSH_MEASURE_HAMMING] = &lsh_family_bits},
	.size = lsh_signature_size,
	.shape = lsh_signature_shape,
	.refuse = refuse,
	.similarity = similarity,
};
