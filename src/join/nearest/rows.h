/* The rows of a top-k join: numbered, collapsed into items, and divided into tasks. It spills. */
#ifndef LSH_JOIN_NEAREST_ROWS_H
#define LSH_JOIN_NEAREST_ROWS_H

#include "join/nearest/topk.h"
#include "join/sql/source.h"
#include "util/spill/paged_array.h"
#include "util/spill/store.h"

#define LSH_NO_ROW (-1)

/* Scoring a query against this many targets costs more than hashing it. */
#define LSH_TOPK_LARGE_GROUP 20000

/*
 * Rows are numbered from 0 by group, then by side, then by id. Those with a NULL or empty value
 * are left out.
 */
typedef struct LshTopkRows
{
	LshTopkOptions options;
	int64 count;
	LshStore *items; /* of LshTopkItem; not yet sealed */
	LshStore *tasks; /* of LshTopkTask; not yet sealed */

	/* For planning. */
	double pairs; /* of a query and a target of its group */
	double work;  /* the bytes of the targets in those pairs */
	List *sample; /* values of random targets from the first large group, if there is one */

	/* Private. */
	LshSource *source;
	LshPagedArray *rows;
	LshStore *ids; /* unless they are passed by value */
	LshStoreReader id_readers[2];
} LshTopkRows;

/* Runs the queries. Without `against`, the rows of `source` are both queries and targets. */
extern LshTopkRows *lsh_topk_read(const LshTopkOptions *options, LshSource *source,
								  LshSource *against);

/* The next row of the same item, or LSH_NO_ROW. */
extern int64 lsh_topk_next_copy(LshTopkRows *rows, int64 row);

/* Writes the ids of two rows, which are valid until the next call. */
extern void lsh_topk_ids(LshTopkRows *rows, int64 a, int64 b, Datum ids[2]);

extern void lsh_topk_rows_free(LshTopkRows *rows);

#endif
