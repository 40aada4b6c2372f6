/* A key is a hash of its k hashes and the group. */
#include "postgres.h"

#include "family/signature_family.h"
#include "join/generator/bands.h"
#include "join/generator/keys.h"
#include "sketch/hash/bit_sample.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"

/* Keys and codes have different seeds, so that a chance collision of keys says nothing of codes. */
#define KEY_SEED 1

/* Keys are not stored for long, so they can be wide enough to make chance agreement rare. */
#define WIDE_KEY_BITS 16

#define DRAW_NS 0.6 /* a hash that is added to a key */

LshScheme
lsh_key_scheme(const LshTask *task, int k, int l)
{
	LshScheme scheme = task->scheme;
	LshScheme usual = task->scheme;

	lsh_scheme_settle(&usual);
	scheme.seed = KEY_SEED;
	scheme.k = k;
	scheme.l = l;
	scheme.hashes = 1;

	/*
	 * Only hashes that are compared whole get better with width. Where projections are in free
	 * supply, their signs alone need the fewest tables for the same selectivity.
	 */
	if (usual.field_bits > 1)
		scheme.bits = WIDE_KEY_BITS;
	else if (scheme.shape.kind == LSH_KIND_VECTOR)
		scheme.bits = 1;
	lsh_scheme_settle(&scheme);
	return scheme;
}

int
lsh_tables_for(const LshTask *task, int k, int most, double native)
{
	LshScheme scheme = lsh_key_scheme(task, k, most);
	double chance = pow(task->family->key_chance(&scheme, native, scheme.key_bits), k);
	double needed = lsh_tables_within(lsh_table_budget(task->options.recall), chance);

	return scheme.k == k && !scheme.dependent && needed <= scheme.l ? (int) needed : 0;
}

int
lsh_key_tables(const LshTask *task, int k, double native)
{
	LshScheme scheme = task->scheme;
	int hashes = scheme.shape.hashes;
	double agreeing;
	double needed;

	if (!lsh_counts_hashes(task))
		return lsh_tables_for(task, k, Min(LSH_MAX_TABLES, LSH_MAX_HASHES / k), native);
	scheme.k = k;
	agreeing = hashes - lsh_differing_hashes_at(task, native);
	needed = lsh_tables_within(lsh_table_budget(task->options.recall),
							   pow(lsh_signature_key_share(&scheme, agreeing / hashes), k));
	return needed <= LSH_MAX_TABLES ? (int) needed : 0;
}

double
lsh_keys_ns(const LshTask *task, double size, int k, int l)
{
	return lsh_counts_hashes(task) ? DRAW_NS * k * l
								   : task->family->encode_ns(&task->scheme, size, k * l);
}

LshKeyMaker
lsh_key_maker_open(const LshTask *task, int k, int l)
{
	LshKeyMaker maker = {.k = k,
						 .l = l,
						 .draws = lsh_counts_hashes(task),
						 .mask = PG_UINT32_MAX,
						 .hashes = palloc(LSH_MAX_HASHES * sizeof(uint32)),
						 .places = palloc(sizeof(uint16) * k * l)};

	for (int i = 0; i < k; i++)
		maker.factors[i] = lsh_mix64(i + 1);
	if (maker.draws)
	{
		lsh_draw_places(task->scheme.shape.hashes, k, KEY_SEED, k * l, maker.places);
		return maker;
	}
	maker.scheme = lsh_key_scheme(task, k, l);
	maker.mask >>= 32 - maker.scheme.key_bits;
	for (int i = 0; i < k * l; i++)
		maker.places[i] = i;
	return maker;
}

void
lsh_key_maker_close(LshKeyMaker *maker)
{
	pfree(maker->hashes);
	pfree(maker->places);
}

void
lsh_make_keys(LshKeyMaker *maker, const LshValue *value, uint64 group, LshSide side, uint32 *keys,
			  Size stride)
{
	const LshSignature *signature = (const LshSignature *) value;
	const uint16 *places = maker->places;
	const uint32 *hashes = maker->hashes;
	uint32 mask = maker->mask;
	int k = maker->k;

	if (maker->draws)
		lsh_unpack(signature->hashes, signature->shape.hashes, signature->shape.bits,
				   maker->hashes);
	else
		lsh_scheme_encode(&maker->scheme, value, maker->hashes, NULL);
	for (int table = 0; table < maker->l; table++, places += k)
	{
		uint64 key = group * LSH_GOLDEN;

#pragma GCC unroll 4
		for (int i = 0; i < k; i++)
			key += (hashes[places[i]] & mask) * maker->factors[i];
		keys[table * stride] = ((uint32) lsh_mix64(key) & ~1U) | side;
	}
}
