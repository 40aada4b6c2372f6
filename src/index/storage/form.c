/* From a datum of the indexed column to the rows that the index holds for it. */
#include "postgres.h"

#include "utils/memutils.h"

#include "index/storage/form.h"
#include "index/storage/meta.h"
#include "index/storage/model.h"
#include "sketch/token_bitmap.h"
#include "types/set.h"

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

/* Whether the index can code a value that is not empty. */
static bool
settle_shape(Relation index, LshRowLayout *layout, const LshValue *value, bool live)
{
	LshShape shape = lsh_value_shape(value);

	/* The index may have no shape yet, or have lost the one that `layout` remembers. */
	while (live && !has_shape(layout, &shape))
	{
		LshScheme scheme = lsh_meta_settle(index, &shape);
		LshMeta meta;

		lsh_check_index_shape(
			index, &scheme.shape, &shape,
			"The left is what the index holds. Make the new value in the same way. "
			"If the table has no such row any more, VACUUM it or REINDEX, and the "
			"index takes any one shape again.");
		*layout = lsh_read_layout(index, NULL, &meta);
	}
	return has_shape(layout, &shape);
}

const LshValue *
lsh_indexed_value(Relation index, Datum datum)
{
	if (lsh_index_is_on_text(index))
		return &lsh_set_from_text((const text *) DatumGetPointer(datum))->header;
	return lsh_value_from_datum(datum);
}

/* Writes the pieces of a set's token bitmap as the rows from `next` on. */
static void
form_pieces(const LshRowLayout *layout, const LshSet *set, const LshRow *own, uint32 pieces,
			char *next)
{
	uint32 bytes = pieces * LSH_BITMAP_PIECE_BYTES;
	uint8 *bitmap = palloc(bytes);

	lsh_token_bitmap(set->tokens, lsh_set_count(set), bytes, bitmap);
	for (uint32 number = 0; number < pieces; number++)
	{
		LshRow *row = (LshRow *) next;
		LshPieceTail tail = {.class = own->class, .number = number};
		uint8 *code = (uint8 *) row->keys;

		row->tid = own->tid;
		row->class = LSH_CLASS_PIECE;
		memcpy(code, bitmap + (Size) number * LSH_BITMAP_PIECE_BYTES, LSH_BITMAP_PIECE_BYTES);
		memcpy(code + LSH_BITMAP_PIECE_BYTES, &tail, sizeof(tail));
		next += lsh_row_bytes(layout, row);
	}
}

static LshRows
form_rows(Relation index, LshRowLayout *layout, const LshValue *value, bool live, ItemPointer tid)
{
	bool coded =
		value == NULL || lsh_value_size(value) == 0 || settle_shape(index, layout, value, live);
	int class = coded ? lsh_value_class(layout, value) : LSH_CLASS_UNCODED;
	uint32 pieces = lsh_class_pieces(layout, class);
	Size own_bytes = lsh_class_row_bytes(layout, class);
	Size bytes = own_bytes + (Size) pieces * lsh_class_row_bytes(layout, LSH_CLASS_PIECE);
	char *rows = palloc(bytes);
	LshRow *own = (LshRow *) rows;

	own->tid = *tid;
	own->class = class;
	if (coded)
		lsh_encode_row(layout, value, own);
	if (pieces > 0)
		form_pieces(layout, (const LshSet *) value, own, pieces, rows + own_bytes);
	return (LshRows){.next = rows, .end = rows + bytes};
}

LshRows
lsh_form_rows(Relation index, LshRowLayout *layout, Datum datum, bool is_null, bool live,
			  ItemPointer tid, MemoryContext scratch)
{
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	LshRows rows =
		form_rows(index, layout, is_null ? NULL : lsh_indexed_value(index, datum), live, tid);

	MemoryContextSwitchTo(caller);
	return rows;
}
