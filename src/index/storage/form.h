/* From a datum of the indexed column to the rows that the index holds for it. */
#ifndef LSH_INDEX_STORAGE_FORM_H
#define LSH_INDEX_STORAGE_FORM_H

#include "index/storage/row_layout.h"

/* The value that a datum of the index's column stands for: itself, or the shingles of a text. */
extern const LshValue *lsh_indexed_value(Relation index, Datum datum);

/* lsh_check_shapes(), with an error that names the index and has this hint. */
extern void lsh_check_index_shape(Relation index, const LshShape *indexed, const LshShape *shape,
								  const char *hint);

/* LshRows, end to end. */
typedef struct LshRows
{
	const char *next;
	const char *end;
} LshRows;

/*
 * The row of any datum, and then its pieces, in `scratch`. The first live value that is not empty
 * gives the index its shape, in `layout` too. One of another shape is then an error if `live`, and
 * an uncoded row if not.
 */
extern LshRows lsh_form_rows(Relation index, LshRowLayout *layout, Datum datum, bool is_null,
							 bool live, ItemPointer tid, MemoryContext scratch);

/* Takes the next row. NULL after the last. */
static inline const LshRow *
lsh_next_row(const LshRowLayout *layout, LshRows *rows)
{
	const LshRow *row = (const LshRow *) rows->next;

	if (rows->next == rows->end)
		return NULL;
	rows->next += lsh_row_bytes(layout, row);
	return row;
}

#endif
