/* From a value to a row of the index: its class, table keys and code. */
#ifndef LSH_INDEX_STORAGE_ROW_LAYOUT_H
#define LSH_INDEX_STORAGE_ROW_LAYOUT_H

#include "catalog/pg_type_d.h"
#include "utils/rel.h"

#include "index/storage/format.h"

/* The layout of rows under one scheme. */
typedef struct LshRowLayout
{
	LshScheme scheme;
	int first_long_class;

	/* A code is a head, which scans read, and a tail, which is read if the head passes. */
	int head_bytes[LSH_TIERS];
	int tail_bytes[LSH_TIERS];
	int row_bytes[LSH_TIERS]; /* of an LshRow */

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
	char bytes[offsetof(LshRow, keys) + LSH_MAX_TABLES * sizeof(uint32) + LSH_MAX_CODE_BYTES];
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

/* The value that a datum of the index's column stands for: itself, or the shingles of a text. */
extern const LshValue *lsh_indexed_value(Relation index, Datum datum);

/* The scheme may be all zero, which allows only bare rows. */
extern LshRowLayout lsh_row_layout(const LshScheme *scheme);

static inline bool
lsh_layout_has_shape(const LshRowLayout *layout)
{
	return layout->scheme.shape.kind != 0;
}

static inline LshTier
lsh_class_tier(const LshRowLayout *layout, int class)
{
	if (class < LSH_CLASS_SIZED)
		return LSH_TIER_BARE;
	return class < layout->first_long_class ? LSH_TIER_SHORT : LSH_TIER_LONG;
}

/* Whether a value that is not empty belongs to the short tier. */
static inline bool
lsh_is_short_set(const LshValue *value)
{
	return value->kind == LSH_KIND_SET && lsh_value_size(value) <= LSH_SHORT_TOKENS;
}

static inline int
lsh_row_bytes(const LshRowLayout *layout, const LshRow *row)
{
	return layout->row_bytes[lsh_class_tier(layout, row->class)];
}

static inline const uint8 *
lsh_row_code(const LshRowLayout *layout, const LshRow *row)
{
	return (const uint8 *) (row->keys + layout->scheme.l);
}

/* The least and the greatest size in a class from LSH_CLASS_SIZED on. */
extern void lsh_class_sizes(int class, uint32 *least, uint32 *greatest);

/* The keys of a non-empty value of the scheme's shape, and its family's code unless NULL. */
extern void lsh_encode_value(const LshRowLayout *layout, const LshValue *value, uint32 *keys,
							 uint8 *code);

/* The code of a set in the short tier: LSH_SHORT_CODE_BYTES. */
extern void lsh_encode_bitmaps(const LshRowLayout *layout, const LshValue *set, uint8 *code);

/* The row, but for its tid, of a value that is NULL, empty or of the scheme's shape. */
extern void lsh_encode_row(const LshRowLayout *layout, const LshValue *value, LshRow *row);

/* lsh_check_shapes(), with an error that names the index and has this hint. */
extern void lsh_check_index_shape(Relation index, const LshShape *indexed, const LshShape *shape,
								  const char *hint);

/*
 * The row of any datum. The first live value that is not empty gives the index its shape, in
 * `layout` too. One of another shape is then an error if `live`, and an uncoded row if not. It
 * works in `scratch`, and resets it.
 */
extern void lsh_form_row(Relation index, LshRowLayout *layout, Datum datum, bool is_null, bool live,
						 ItemPointer tid, LshRow *row, MemoryContext scratch);

#endif
