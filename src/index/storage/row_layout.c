/* What the rows of an index consist of, and the class, keys and code of a value. */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "port/pg_bswap.h"

#include "index/storage/row_layout.h"
#include "index/storage/vector_tier.h"
#include "prune/pruner.h"
#include "sketch/hash/minhash.h"
#include "sketch/hash/mix.h"
#include "sketch/packed.h"
#include "sketch/token_bitmap.h"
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

static uint32
class_bitmap_width(int class)
{
	uint32 least;
	uint32 greatest;

	lsh_class_sizes(class, &least, &greatest);
	return lsh_token_bitmap_bytes(greatest);
}

/* The bands of the long sets whose bitmaps fit one piece. They are the same for every index. */
static const LshBands *
set_bands(void)
{
	static LshBands bands;
	int class = LSH_CLASS_SIZED + LSH_SHORT_TOKENS;

	if (bands.count > 0)
		return &bands;
	memset(bands.of_class, LSH_MAX_BANDS, sizeof(bands.of_class));
	for (; class_bitmap_width(class) <= LSH_BITMAP_PIECE_BYTES; class ++)
	{
		int bytes = (int) class_bitmap_width(class);

		if (bands.count == 0 || bytes != bands.bytes[bands.count - 1])
		{
			Assert(bands.count < LSH_MAX_BANDS);
			bands.first_class[bands.count] = class;
			bands.bytes[bands.count++] = bytes;
		}
		bands.of_class[class] = bands.count - 1;
	}
	bands.first_class[bands.count] = class;
	return &bands;
}

static void
set_tier(LshRowLayout *layout, LshTier tier, int tables, int head_bytes, int tail_bytes)
{
	layout->tables[tier] = tables;
	layout->head_bytes[tier] = head_bytes;
	layout->tail_bytes[tier] = tail_bytes;
}

/* What format 2 has for sets: the tiny tier, token bitmaps and their pieces. */
static void
refine_set_tiers(LshRowLayout *layout)
{
	int room = LSH_PAGE_BYTES - lsh_class_row_bytes(layout, layout->first_class[LSH_TIER_LONG]);

	layout->first_class[LSH_TIER_SHORT] += LSH_TINY_TOKENS;
	set_tier(layout, LSH_TIER_TINY, layout->scheme.l, LSH_SHORT_HEAD_BYTES, LSH_TINY_TAIL_BYTES);
	layout->first_class[LSH_TIER_PIECE] = LSH_CLASS_PIECE;
	set_tier(layout, LSH_TIER_PIECE, 0, LSH_BITMAP_PIECE_BYTES, sizeof(LshPieceTail));

	/* A row must fit a page, so the largest options leave no room for the widest bitmaps. */
	layout->bands = set_bands();
	layout->band_count = layout->bands->count;
	while (layout->bands->bytes[layout->band_count - 1] > room)
		layout->band_count--;
}

LshRowLayout
lsh_index_layout(uint32 version, const LshOptions *options, const LshScheme *scheme,
				 const LshModel *model)
{
	LshRowLayout layout = {.version = version,
						   .options = *options,
						   .scheme = *scheme,
						   .model = model,
						   .first_class = {[LSH_TIER_TINY] = LSH_CLASS_SIZED,
										   [LSH_TIER_SHORT] = LSH_CLASS_SIZED,
										   [LSH_TIER_LONG] = LSH_CLASS_SIZED,
										   [LSH_TIER_PIECE] = LSH_CLASSES,
										   [LSH_TIERS] = LSH_CLASSES}};

	if (!lsh_layout_has_shape(&layout))
		return layout;

	layout.prefix_hashes = scheme->k;
	layout.prefix_bits = scheme->key_bits;
	if (scheme->k * scheme->key_bits > LSH_KEY_BITS)
	{
		layout.prefix_hashes = Min(scheme->k, LSH_KEY_BITS - CHECKSUM_BITS);
		layout.prefix_bits = (LSH_KEY_BITS - CHECKSUM_BITS) / layout.prefix_hashes;
	}

	set_tier(&layout, LSH_TIER_LONG, scheme->l, LSH_STEP_BYTES,
			 lsh_scheme_code_bytes(scheme) - LSH_STEP_BYTES);
	if (scheme->shape.kind == LSH_KIND_SET)
	{
		layout.first_class[LSH_TIER_LONG] += LSH_SHORT_TOKENS;
		set_tier(&layout, LSH_TIER_SHORT, scheme->l, LSH_SHORT_HEAD_BYTES, LSH_SHORT_TAIL_BYTES);
		if (version >= 2)
			refine_set_tiers(&layout);
	}
	else if (scheme->shape.kind == LSH_KIND_VECTOR && version >= 2)
		lsh_refine_vector_tier(&layout);
	return layout;
}

LshRowLayout
lsh_row_layout(const LshScheme *scheme)
{
	return lsh_index_layout(1, &(LshOptions){0}, scheme, NULL);
}

uint32
lsh_class_pieces(const LshRowLayout *layout, int class)
{
	if (layout->bands == NULL || class < layout->bands->first_class[layout->bands->count] ||
		lsh_is_piece(layout, class))
		return 0;
	return class_bitmap_width(class) / LSH_BITMAP_PIECE_BYTES;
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

int
lsh_value_class(const LshRowLayout *layout, const LshValue *value)
{
	uint32 size = value == NULL ? 0 : lsh_value_size(value);

	if (size == 0)
		return value == NULL ? LSH_CLASS_NULL : LSH_CLASS_EMPTY;

	/* Invariant 6: a row that is not bare has the scheme's shape. */
	Assert(value->kind == layout->scheme.shape.kind);
	return lsh_scheme_family(&layout->scheme)->to_native ? size_class(size) : LSH_CLASS_SIZED;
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

/* Every token sets one bit of the head and one of the tail. Their widths are powers of two. */
void
lsh_encode_bitmaps(const LshRowLayout *layout, LshTier tier, const LshValue *set, uint8 *code)
{
	const uint64 *tokens = ((const LshSet *) set)->tokens;
	uint32 count = lsh_set_count((const LshSet *) set);
	uint64 salt = lsh_random64(layout->scheme.seed, 0);
	uint32 tail_mask = layout->tail_bytes[tier] * BITS_PER_BYTE - 1;

	memset(code, 0, LSH_SHORT_HEAD_BYTES + layout->tail_bytes[tier]);
	for (uint32 i = 0; i < count; i++)
	{
		uint64 hash = lsh_mix64(tokens[i] ^ salt);
		uint32 head_bit = (uint32) hash % (LSH_SHORT_HEAD_BYTES * 8);
		uint32 tail_bit = (uint32) (hash >> 32) & tail_mask;

		code[head_bit / 8] |= 1 << (head_bit % 8);
		code[LSH_SHORT_HEAD_BYTES + tail_bit / 8] |= 1 << (tail_bit % 8);
	}
}

void
lsh_encode_row(const LshRowLayout *layout, const LshValue *value, LshRow *row)
{
	const LshSet *set = (const LshSet *) value;
	LshTier tier;
	uint8 *code;
	int bitmap_bytes;

	row->class = lsh_value_class(layout, value);
	tier = lsh_class_tier(layout, row->class);
	if (tier == LSH_TIER_BARE)
		return;
	code = unconstify(uint8 *, lsh_row_code(layout, row));
	if (lsh_tier_is_short(tier))
	{
		lsh_encode_value(layout, value, row->keys, NULL);
		lsh_encode_bitmaps(layout, tier, value, code);
	}
	else if (layout->encode != NULL)
		row->class = layout->encode(layout, value, row->keys, code);
	else
		lsh_encode_value(layout, value, row->keys, code);

	bitmap_bytes = lsh_class_bitmap_bytes(layout, row->class);
	if (bitmap_bytes > 0 && layout->encode == NULL)
		lsh_token_bitmap(set->tokens, lsh_set_count(set), bitmap_bytes,
						 unconstify(uint8 *, lsh_row_bitmap(layout, row)));
}
