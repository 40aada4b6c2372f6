/* A source query of a distributed join, as the coordinator puts it into SQL. */
#ifndef LSH_DISTRIBUTED_INPUT_H
#define LSH_DISTRIBUTED_INPUT_H

#include "join/sql/source.h"

/* A key of the source's ORDER BY. */
typedef struct LshSortKey
{
	int column; /* of the query, from 1 */
	Oid type;
	Oid collation;
	char *direction; /* as it follows the key in ORDER BY */
} LshSortKey;

typedef struct LshInput
{
	LshSource *source;
	char *from;  /* the query as an item of FROM, whose columns are c1, c2 and so on */
	char *value; /* expressions on those */
	char *group;
	Oid group_type;
	Oid group_collation;
	List *sort_keys; /* of LshSortKey */

	/* The table and column that the id comes from unchanged, if any. */
	Oid id_table;
	AttrNumber id_column;
} LshInput;

/*
 * Checks a query as lsh_source_open() does. Without an `id_type`, it takes the ids as they are, and
 * integers as bigint. With `keeps_order`, the keys of its ORDER BY become further columns.
 */
extern LshInput *lsh_input_open(const char *name, const text *query, Oid id_type, bool keeps_order,
								Oid caller);

/* A type as SQL, under any search path, with a COLLATE clause if there is a collation. */
extern char *lsh_type_sql(Oid type, Oid collation);

/* The same for a column of a table, with its length or precision. */
extern char *lsh_column_type_sql(Oid table, AttrNumber column);

/* The schema of the extension's function `caller`, quoted. */
extern const char *lsh_schema_sql(Oid caller);

#endif
