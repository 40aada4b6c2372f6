/* A source's rows, numbered by group and then by its ORDER BY, or else by id. It spills. */
#ifndef LSH_JOIN_SQL_ORDERED_ROWS_H
#define LSH_JOIN_SQL_ORDERED_ROWS_H

#include "join/sql/source.h"
#include "util/spill/paged_array.h"
#include "util/spill/store.h"

typedef struct LshOrderedRows
{
	int64 count;

	/* Private. */
	LshSource *source;
	LshStore *rows;
	LshPagedArray *places; /* of each number's row in `rows` */
} LshOrderedRows;

typedef struct LshOrderedRow
{
	Datum id;
	const LshValue *value; /* may be NULL */
	uint64 group;          /* equal for equal groups, and for no others */
} LshOrderedRow;

/* Runs the source. Needs twice `memory` while it does, and keeps `memory`. */
extern LshOrderedRows *lsh_ordered_rows_create(LshSource *source, Size memory);

extern LshStoreReader lsh_ordered_rows_reader(const LshOrderedRows *ordered);

/* Valid until the reader's next use. */
extern LshOrderedRow lsh_ordered_rows_get(const LshOrderedRows *ordered, LshStoreReader *reader,
										  int64 number);

extern void lsh_ordered_rows_free(LshOrderedRows *ordered);

#endif
