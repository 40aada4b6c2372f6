/* Table keys and codes cut from a packed signature. */
#include "postgres.h"

#include <math.h>

#include "family/signature_family.h"
#include "sketch/hash/minhash.h"
#include "sketch/packed.h"

#define DEFAULT_BITS 4
#define DEFAULT_CODE_BYTES 256
#define DEFAULT_TABLES 20

/* To fill its tables, a short signature gets shorter keys, but only within these bounds. */
#define LONGEST_KEY_BITS 28
#define SHORTEST_KEY_BITS 12

/* Sets the width and the number of the code's hashes. */
static void
settle_code(LshScheme *scheme)
{
	bool whole = scheme->hashes != 0 || scheme->dependent;
	int room = whole ? LSH_MAX_CODE_BYTES : DEFAULT_CODE_BYTES;

	if (scheme->bits == 0)
		scheme->bits = DEFAULT_BITS;
	lsh_check_hash_bits(scheme->bits);
	scheme->bits = Min(scheme->bits, scheme->shape.bits);
	scheme->key_bits = scheme->bits;
	scheme->field_bits = scheme->bits;

	if (scheme->hashes == 0 || scheme->hashes > scheme->shape.hashes)
		scheme->hashes = scheme->shape.hashes;
	scheme->hashes = Min(scheme->hashes, room * BITS_PER_BYTE / scheme->bits);
}

void
lsh_signature_settle(LshScheme *scheme)
{
	int available = scheme->shape.hashes;

	settle_code(scheme);
	if (scheme->l == 0)
		scheme->l = DEFAULT_TABLES;
	if (scheme->k == 0)
	{
		int bits =
			Max(Min(available / scheme->l * scheme->key_bits, LONGEST_KEY_BITS), SHORTEST_KEY_BITS);

		scheme->k = bits / scheme->key_bits;
	}
	scheme->k = Max(Min(scheme->k, available), 1);
	scheme->l = Min(scheme->l, available / scheme->k);
}

void
lsh_signature_encode(const LshScheme *scheme, const LshValue *value, uint32 *key_hashes,
					 uint8 *code)
{
	const LshSignature *signature = (const LshSignature *) value;
	uint32 hashes[LSH_MAX_HASHES];

	lsh_unpack(signature->hashes, scheme->k * scheme->l, signature->shape.bits, key_hashes);
	if (code == NULL)
		return;
	if (scheme->bits == signature->shape.bits && scheme->hashes == signature->shape.hashes)
	{
		memcpy(code, signature->hashes, lsh_packed_bytes(scheme->hashes, scheme->bits));
		return;
	}
	lsh_unpack(signature->hashes, scheme->hashes, signature->shape.bits, hashes);
	lsh_pack(hashes, scheme->hashes, scheme->bits, code);
}

double
lsh_signature_encode_ns(const LshScheme *scheme, double size, int hashes)
{
	return LSH_HASH_NS * hashes;
}

/*
 * The geometric mean of the k draws' chances. Each draw has a lower chance than the last, so the
 * result is also a lower bound for a key's first hashes. Tables on disjoint hashes are negatively
 * associated, so they all miss a pair at most as often as independent ones would.
 */
double
lsh_signature_key_share(const LshScheme *scheme, double share)
{
	int hashes = scheme->shape.hashes;
	double all = 1;

	for (int drawn = 0; drawn < scheme->k; drawn++)
		all *= Max(share * hashes - drawn, 0) / (hashes - drawn);
	return pow(all, 1.0 / scheme->k);
}

int
lsh_signature_distance_cap(const LshScheme *scheme, double share)
{
	double differing = (1 - Min(share, 1)) * scheme->shape.hashes + LSH_COUNT_MARGIN;

	return (int) Min(differing, scheme->hashes);
}
