/* A user's query of (id, value [, group]) rows: run read-only, with the caller's rights. */
#ifndef LSH_JOIN_SQL_SOURCE_H
#define LSH_JOIN_SQL_SOURCE_H

#include "lib/stringinfo.h"
#include "utils/sortsupport.h"

#include "types/value.h"
#include "util/source_query.h"

/* The id or the group of a source. */
typedef struct LshSourceColumn
{
	Oid type;
	Oid collation;
	Oid less; /* the type's < operator */
	int16 length;
	bool by_value;
	SortSupportData order;
} LshSourceColumn;

typedef LshValue *(*LshTextReader)(const text *string);

typedef struct LshSource
{
	LshSourceColumn id;    /* of the type asked for */
	LshSourceColumn group; /* if `grouped` */
	bool grouped;
	bool group_key_exact; /* equal keys mean equal groups */
	bool ordered;         /* it has an ORDER BY, and rows come in that order */
	Oid value_type;
	int kind; /* LshKindId; 0 for signatures, whose values tell */

	/* Private to source.c and load.c. */
	LshQuery query;
	LshTextReader tokenize; /* NULL unless the query returns text */
	Oid given_id_type;
	Oid given_group_type;
	FmgrInfo group_hash;
} LshSource;

/* Detoasted, and valid during the callback, whose memory context is reset after each row. */
typedef struct LshSourceRow
{
	Datum id;
	const LshValue *value; /* NULL if the value or the group is NULL: the row pairs with none */
	Datum group;
	uint64 group_key; /* equal for equal groups; 0 if there is no such column */
} LshSourceRow;

/* A user's query of (a, b) rows, which are two ids. */
typedef struct LshPairSource
{
	LshQuery query;
	LshSourceColumn id;
	Oid given_types[2];
} LshPairSource;

typedef void (*LshSourceCallback)(const LshSourceRow *row, void *argument);

/*
 * Parses a query, and checks that it only reads and has the right columns. `name` is the argument
 * that held it, for messages. Ids must be of `id_type`; INT8OID takes any integer. `caller` is the
 * extension's SQL function, in whose schema the value's type must be. Text is shingled, and an
 * array becomes a set.
 */
extern LshSource *lsh_source_open(const char *name, const text *query, Oid id_type, Oid caller);

/* The same for a query whose value must be text, which `tokenize` turns into a set. */
extern LshSource *lsh_source_open_text(const char *name, const text *query, Oid id_type,
									   LshTextReader tokenize);

/* Refuses two sources whose values or groups cannot be compared with each other. */
extern void lsh_source_check_match(const LshSource *left, const LshSource *right);

/*
 * Runs it once, to its end, with parallel workers if the planner wants them; so the callback may
 * run in parallel mode. Refuses a NULL id, and after the last row a repeated one.
 */
extern void lsh_source_run(LshSource *source, LshSourceCallback callback, void *argument);

/* A row from its columns, in the current memory context. Refuses a NULL id. */
extern LshSourceRow lsh_source_row(LshSource *source, const Datum *values, const bool *is_null);

/* As lsh_source_open(). The caller runs the query. */
extern void lsh_pair_source_open(LshPairSource *source, const text *query, Oid id_type);

/* The id in a column of one of its rows. Refuses a NULL. */
extern Datum lsh_pair_source_id(const LshPairSource *source, const TupleTableSlot *row, int column);

static inline int
lsh_column_compare(LshSourceColumn *column, Datum a, Datum b)
{
	return ApplySortComparator(a, false, b, false, &column->order);
}

/* Appends a datum to a payload, padded to 8 bytes. */
extern void lsh_column_pack(const LshSourceColumn *column, Datum datum, StringInfo payload);

/* The datum packed at *position, which moves past it. It may point into the payload. */
extern Datum lsh_column_unpack(const LshSourceColumn *column, const char **position);

#endif
