/* What the rows of an index consist of, which depends on its format, options, scheme and model. */
#ifndef LSH_INDEX_STORAGE_ROW_LAYOUT_H
#define LSH_INDEX_STORAGE_ROW_LAYOUT_H

#include "catalog/pg_type_d.h"
#include "utils/rel.h"

#include "index/storage/format.h"

/* What a build has learnt from the values. It lasts to the end of the transaction. */
typedef struct LshModel
{
	pg_crc32c crc;
	uint32 bytes;
	const char *data; /* aligned to a cache line */
} LshModel;

#define LSH_MAX_BANDS 48

/* A band is a range of classes whose token bitmaps have one width. */
typedef struct LshBands
{
	int count;
	int first_class[LSH_MAX_BANDS + 1];
	int bytes[LSH_MAX_BANDS];
	uint8 of_class[LSH_CLASSES];
} LshBands;

typedef struct LshRowLayout
{
	uint32 version; /* of the format */
	LshOptions options;
	LshScheme scheme;
	const LshModel *model; /* NULL if there is none */

	/* By tier. A tier's classes end where those of the next begin. */
	int first_class[LSH_TIERS + 1];
	int tables[LSH_TIERS]; /* that hold its rows: all of the scheme's, or none */

	/* A code is a head, which scans read, and a tail, which is read if the head passes. */
	int head_bytes[LSH_TIERS];
	int tail_bytes[LSH_TIERS];

	/*
	 * If not NULL, it makes the long tier's keys, code and bitmap in place of lsh_encode_value().
	 * It returns the row's class, which may be any of that tier, and then says nothing of the
	 * value's size.
	 */
	int (*encode)(const struct LshRowLayout *layout, const LshValue *value, uint32 *keys,
				  uint8 *code);

	/* The classes of the first `band_count` bands have token bitmaps in their own rows. */
	const LshBands *bands;
	int band_count;

	/*
	 * A key begins with the lowest `prefix_bits` bits of each of the first `prefix_hashes` hashes
	 * of its table. If that is not all of them, a checksum of all follows.
	 */
	int prefix_hashes;
	int prefix_bits;
} LshRowLayout;

/* Room for any row. */
typedef union LshRowSpace
{
	LshRow row;
	char bytes[LSH_PAGE_BYTES];
} LshRowSpace;

#define LSH_SHORT_CODE_BYTES (LSH_SHORT_HEAD_BYTES + LSH_SHORT_TAIL_BYTES)

static inline bool
lsh_index_is_on_text(Relation index)
{
	return index->rd_opcintype[0] == TEXTOID;
}

/* The type of the values that the index hashes. */
static inline Oid
lsh_index_value_type(Relation index)
{
	return lsh_index_is_on_text(index) ? TupleDescAttr(RelationGetDescr(index), 0)->atttypid
									   : index->rd_opcintype[0];
}

/* The scheme may be all zero, which allows only bare rows. */
extern LshRowLayout lsh_index_layout(uint32 version, const LshOptions *options,
									 const LshScheme *scheme, const LshModel *model);

/* The plainest layout, that of format 1, for rows that are kept outside an index. */
extern LshRowLayout lsh_row_layout(const LshScheme *scheme);

static inline bool
lsh_layout_has_shape(const LshRowLayout *layout)
{
	return layout->scheme.shape.kind != 0;
}

static inline LshTier
lsh_class_tier(const LshRowLayout *layout, int class)
{
	int tier = 0;

	for (int next = 1; next < LSH_TIERS; next++)
		tier += class >= layout->first_class[next];
	return (LshTier) tier;
}

/* Whether the code of a tier's rows is two bitmaps of their tokens. */
static inline bool
lsh_tier_is_short(LshTier tier)
{
	return tier == LSH_TIER_TINY || tier == LSH_TIER_SHORT;
}

/* Whether a value that is not empty belongs to a short tier. */
static inline bool
lsh_is_short_set(const LshValue *value)
{
	return value->kind == LSH_KIND_SET && lsh_value_size(value) <= LSH_SHORT_TOKENS;
}

/* Whether a row of this class stands for no row of the table by itself. */
static inline bool
lsh_is_piece(const LshRowLayout *layout, int class)
{
	return class >= layout->first_class[LSH_TIER_PIECE];
}

/* The width of the token bitmap that a row of this class holds itself, or 0. */
static inline int
lsh_class_bitmap_bytes(const LshRowLayout *layout, int class)
{
	const LshBands *bands = layout->bands;

	return layout->band_count > 0 && bands->of_class[class] < layout->band_count
			   ? bands->bytes[bands->of_class[class]]
			   : 0;
}

/* The number of pieces that accompany a row of this class, in place of a bitmap of its own. */
extern uint32 lsh_class_pieces(const LshRowLayout *layout, int class);

/* The length of an LshRow of this class. */
static inline int
lsh_class_row_bytes(const LshRowLayout *layout, int class)
{
	LshTier tier = lsh_class_tier(layout, class);

	return (int) (offsetof(LshRow, keys) + layout->tables[tier] * sizeof(uint32)) +
		   layout->head_bytes[tier] + layout->tail_bytes[tier] +
		   lsh_class_bitmap_bytes(layout, class);
}

static inline int
lsh_row_bytes(const LshRowLayout *layout, const LshRow *row)
{
	return lsh_class_row_bytes(layout, row->class);
}

static inline const uint8 *
lsh_row_code(const LshRowLayout *layout, const LshRow *row)
{
	return (const uint8 *) (row->keys + layout->tables[lsh_class_tier(layout, row->class)]);
}

static inline const uint8 *
lsh_row_bitmap(const LshRowLayout *layout, const LshRow *row)
{
	LshTier tier = lsh_class_tier(layout, row->class);

	return lsh_row_code(layout, row) + layout->head_bytes[tier] + layout->tail_bytes[tier];
}

/* The class of a value that is NULL, empty or of the scheme's shape, unless `encode` picks one. */
extern int lsh_value_class(const LshRowLayout *layout, const LshValue *value);

/* The least and the greatest size in a class from LSH_CLASS_SIZED on. */
extern void lsh_class_sizes(int class, uint32 *least, uint32 *greatest);

/* The keys of a non-empty value of the scheme's shape, and its family's code unless NULL. */
extern void lsh_encode_value(const LshRowLayout *layout, const LshValue *value, uint32 *keys,
							 uint8 *code);

/* The code of a set as a row of a short tier: at most LSH_SHORT_CODE_BYTES. */
extern void lsh_encode_bitmaps(const LshRowLayout *layout, LshTier tier, const LshValue *set,
							   uint8 *code);

/* The row, but for its tid, of a value that is NULL, empty or of the scheme's shape. */
extern void lsh_encode_row(const LshRowLayout *layout, const LshValue *value, LshRow *row);

#endif
