/* Completing a scheme, and hashing a value by it. */
#include "postgres.h"

#include "prune/scheme.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"

void
lsh_scheme_settle(LshScheme *scheme)
{
	lsh_scheme_family(scheme)->settle(scheme);
	if (scheme->k * scheme->l > LSH_MAX_HASHES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("k = %d and l = %d need more than the limit of %d hashes", scheme->k,
							   scheme->l, LSH_MAX_HASHES),
						errhint("Lower k or l.")));
	if (lsh_packed_bytes(scheme->hashes, scheme->bits) > LSH_MAX_CODE_BYTES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("%d hashes of %d bits exceed the limit of %d bytes a row",
							   scheme->hashes, scheme->bits, LSH_MAX_CODE_BYTES),
						errhint("Lower hashes or bits.")));
}

int
lsh_scheme_code_bytes(const LshScheme *scheme)
{
	return (int) TYPEALIGN(LSH_STEP_BYTES, lsh_packed_bytes(scheme->hashes, scheme->bits));
}

void
lsh_scheme_encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes, uint8 *code)
{
	if (code != NULL)
		memset(code + lsh_scheme_code_bytes(scheme) - LSH_STEP_BYTES, 0, LSH_STEP_BYTES);
	lsh_scheme_family(scheme)->encode(scheme, value, key_hashes, code);
}

double
lsh_native_threshold(const LshScheme *scheme, LshMeasure measure, double threshold, double a_size,
					 double b_size)
{
	const LshFamily *family = lsh_scheme_family(scheme);

	return family->to_native ? family->to_native(measure, threshold, a_size, b_size) : threshold;
}
