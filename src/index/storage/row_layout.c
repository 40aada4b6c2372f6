/* From a value to a row of the index: its class, table keys and code. */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"
#include "utils/memutils.h"

#include "index/storage/meta.h"
#include "index/storage/row_layout.h"
#include "prune/pruner.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"
#include "types/set.h"

/* Each size up to 2^EXACT_BITS has its own class; above, each doubling has 2^STEP_BITS classes. */
#define EXACT_BITS 6
#define STEP_BITS 4
#define EXACT_SIZES (1 << EXACT_BITS)
#define STEPS (1 << STEP_BITS)
#define FIRST_RANGE_CLASS (LSH_CLASS_SIZED + EXACT_SIZES)

StaticAssertDecl(FIRST_RANGE_CLASS + (32 - EXACT_BITS) * STEPS == LSH_CLASSES,
				 "classes miscounted");

/* A key that is too short for all of its hashes keeps at least this many bits for their checksum.
 */
#define CHECKSUM_BITS 4

LshRowLayout
lsh_row_layout(const LshScheme *scheme)
{
	LshRowLayout layout = {.scheme = *scheme, .first_long_class = LSH_CLASS_SIZED};

	layout.row_bytes[LSH_TIER_BARE] = offsetof(LshRow, keys);
	if (!lsh_layout_has_shape(&layout))
		return layout;

	if (scheme->shape.kind == LSH_KIND_SET)
		layout.first_long_class += LSH_SHORT_TOKENS;
	layout.head_bytes[LSH_TIER_SHORT] = LSH_SHORT_HEAD_BYTES;
	layout.tail_bytes[LSH_TIER_SHORT] = LSH_SHORT_TAIL_BYTES;
	layout.head_bytes[LSH_TIER_LONG] = LSH_STEP_BYTES;
	layout.tail_bytes[LSH_TIER_LONG] = lsh_scheme_code_bytes(scheme) - LSH_STEP_BYTES;
	for (int tier = LSH_TIER_SHORT; tier < LSH_TIERS; tier++)
		layout.row_bytes[tier] = (int) (offsetof(LshRow, keys) + scheme->l * sizeof(uint32)) +
								 layout.head_bytes[tier] + layout.tail_bytes[tier];

	layout.prefix_hashes = scheme->k;
	layout.prefix_bits = scheme->key_bits;
	if (scheme->k * scheme->key_bits > LSH_KEY_BITS)
	{
		layout.prefix_hashes = Min(scheme->k, LSH_KEY_BITS - CHECKSUM_BITS);
		layout.prefix_bits = (LSH_KEY_BITS - CHECKSUM_BITS) / layout.prefix_hashes;
	}
	return layout;
}

static int
size_class(uint32 size)
{
	int magnitude;

	if (size <= EXACT_SIZES)
		return LSH_CLASS_SIZED + (int) size - 1;
	magnitude = pg_leftmost_one_pos32(size - 1);
	return FIRST_RANGE_CLASS + (magnitude - EXACT_BITS) * STEPS +
		   (int) ((size - 1) >> (magnitude - STEP_BITS)) % STEPS;
}

void
lsh_class_sizes(int class, uint32 *least, uint32 *greatest)
{
	int range = class - FIRST_RANGE_CLASS;
	int shift = range / STEPS + EXACT_BITS - STEP_BITS;
	uint64 below;

	if (range < 0)
	{
		*least = *greatest = class - LSH_CLASS_SIZED + 1;
		return;
	}
	below = (uint64) (STEPS + range % STEPS) << shift;
	*least = below + 1;
	*greatest = Min(below + (UINT64_C(1) << shift), PG_UINT32_MAX);
}

static inline uint32
reverse_bits(uint32 x)
{
	x = ((x >> 1) & 0x55555555) | ((x & 0x55555555) << 1);
	x = ((x >> 2) & 0x33333333) | ((x & 0x33333333) << 2);
	x = ((x >> 4) & 0x0F0F0F0F) | ((x & 0x0F0F0F0F) << 4);
	return pg_bswap32(x);
}

/* The key of a table whose hashes it cannot hold whole, from its lowest bit up. */
static uint32
checksummed_key(const LshRowLayout *layout, const uint32 *hashes)
{
	const LshScheme *scheme = &layout->scheme;
	uint32 mask = (UINT32_C(1) << layout->prefix_bits) - 1;
	uint64 checksum = LSH_GOLDEN;
	uint32 key = 0;

	for (int i = 0; i < layout->prefix_hashes; i++)
		key |= (hashes[i] & mask) << (i * layout->prefix_bits);
	for (int i = 0; i < scheme->k; i++)
		checksum = lsh_mix64(checksum + (hashes[i] & (PG_UINT32_MAX >> (32 - scheme->key_bits))));
	return key | (uint32) checksum << (layout->prefix_hashes * layout->prefix_bits);
}

/* The keys of all tables, where each key can hold its hashes whole: the hashes, packed and cut up.
 */
static void
whole_keys(const LshScheme *scheme, const uint32 *hashes, uint32 *keys)
{
	uint8 packed[LSH_MAX_TABLES * LSH_KEY_BITS / BITS_PER_BYTE + sizeof(uint64)];
	int bits = scheme->k * scheme->key_bits;

	memset(packed + scheme->l * bits / BITS_PER_BYTE, 0, sizeof(uint64));
	lsh_pack(hashes, scheme->k * scheme->l, scheme->key_bits, packed);
	for (int table = 0; table < scheme->l; table++)
	{
		uint64 word;

		memcpy(&word, packed + table * bits / BITS_PER_BYTE, sizeof(word));
		word = pg_bswap64(pg_ntoh64(word)); /* from little-endian */
		keys[table] = word >> (table * bits % BITS_PER_BYTE) & ((UINT32_C(1) << bits) - 1);
	}
}

void
lsh_encode_value(const LshRowLayout *layout, const LshValue *value, uint32 *keys, uint8 *code)
{
	const LshScheme *scheme = &layout->scheme;
	uint32 hashes[LSH_MAX_HASHES];

	lsh_scheme_encode(scheme, value, hashes, code);
	if (scheme->k * scheme->key_bits <= LSH_KEY_BITS)
		whole_keys(scheme, hashes, keys);
	else
		for (int table = 0; table < scheme->l; table++)
			keys[table] = checksummed_key(layout, hashes + (Size) table * scheme->k);

	/* Reversed, so that a prefix of a key has the lowest bits of its last hash. */
	for (int table = 0; table < scheme->l; table++)
		keys[table] = reverse_bits(keys[table]) >> (32 - LSH_KEY_BITS);
}

/* Every token sets one bit of the head and one of the tail. */
void
lsh_encode_bitmaps(const LshRowLayout *layout, const LshValue *set, uint8 *code)
{
	const uint64 *tokens = ((const LshSet *) set)->tokens;
	uint32 count = lsh_set_count((const LshSet *) set);
	uint64 salt = lsh_random64(layout->scheme.seed, 0);

	memset(code, 0, LSH_SHORT_CODE_BYTES);
	for (uint32 i = 0; i < count; i++)
	{
		uint64 hash = lsh_mix64(tokens[i] ^ salt);
		uint32 head_bit = (uint32) hash % (LSH_SHORT_HEAD_BYTES * 8);
		uint32 tail_bit = (uint32) (hash >> 32) % (LSH_SHORT_TAIL_BYTES * 8);

		code[head_bit / 8] |= 1 << (head_bit % 8);
		code[LSH_SHORT_HEAD_BYTES + tail_bit / 8] |= 1 << (tail_bit % 8);
	}
}

void
lsh_encode_row(const LshRowLayout *layout, const LshValue *value, LshRow *row)
{
	uint32 size = value == NULL ? 0 : lsh_value_size(value);
	uint8 *code = unconstify(uint8 *, lsh_row_code(layout, row));

	if (size == 0)
	{
		row->class = value == NULL ? LSH_CLASS_NULL : LSH_CLASS_EMPTY;
		return;
	}

	/* Invariant 6: a row that is not bare has the scheme's shape. */
	Assert(value->kind == layout->scheme.shape.kind);
	row->class = lsh_scheme_family(&layout->scheme)->to_native ? size_class(size) : LSH_CLASS_SIZED;
	if (lsh_class_tier(layout, row->class) == LSH_TIER_SHORT)
	{
		lsh_encode_value(layout, value, row->keys, NULL);
		lsh_encode_bitmaps(layout, value, code);
	}
	else
		lsh_encode_value(layout, value, row->keys, code);
}

void
lsh_check_index_shape(Relation index, const LshShape *indexed, const LshShape *shape,
					  const char *hint)
{
	MemoryContext caller = CurrentMemoryContext;

	PG_TRY();
	{
		lsh_check_shapes(indexed, shape);
	}
	PG_CATCH();
	{
		ErrorData *error;

		MemoryContextSwitchTo(caller);
		error = CopyErrorData();
		FlushErrorState();
		error->message =
			psprintf("%s in index \"%s\"", error->message, RelationGetRelationName(index));
		error->hint = pstrdup(hint);
		ReThrowError(error);
	}
	PG_END_TRY();
}

static bool
has_shape(const LshRowLayout *layout, const LshShape *shape)
{
	return memcmp(shape, &layout->scheme.shape, sizeof(LshShape)) == 0;
}

static void
form_row(Relation index, LshRowLayout *layout, const LshValue *value, bool live, LshRow *row)
{
	if (value != NULL && lsh_value_size(value) > 0)
	{
		LshShape shape = lsh_value_shape(value);

		/* The index may have no shape yet, or have lost the one that `layout` remembers. */
		if (live && !has_shape(layout, &shape))
		{
			LshScheme scheme = lsh_meta_settle(index, &shape);

			*layout = lsh_row_layout(&scheme);
			lsh_check_index_shape(
				index, &scheme.shape, &shape,
				"The left is what the index holds. Make the new value in the same way. "
				"If the table has no such row any more, VACUUM it or REINDEX, and the "
				"index takes any one shape again.");
		}
		if (!has_shape(layout, &shape))
		{
			row->class = LSH_CLASS_UNCODED;
			return;
		}
	}
	lsh_encode_row(layout, value, row);
}

const LshValue *
lsh_indexed_value(Relation index, Datum datum)
{
	if (lsh_index_is_on_text(index))
		return &lsh_set_from_text((const text *) DatumGetPointer(datum))->header;
	return lsh_value_from_datum(datum);
}

void
lsh_form_row(Relation index, LshRowLayout *layout, Datum datum, bool is_null, bool live,
			 ItemPointer tid, LshRow *row, MemoryContext scratch)
{
	MemoryContext caller = MemoryContextSwitchTo(scratch);

	row->tid = *tid;
	form_row(index, layout, is_null ? NULL : lsh_indexed_value(index, datum), live, row);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(scratch);
}
