/* A query that a user passes as text: run read-only, with the caller's rights. */
#ifndef LSH_UTIL_SOURCE_QUERY_H
#define LSH_UTIL_SOURCE_QUERY_H

#include "executor/tuptable.h"
#include "nodes/parsenodes.h"
#include "nodes/plannodes.h"

typedef struct LshQuery
{
	const char *name; /* of the argument that held it, for messages */
	const char *text;
	Query *tree;
	PlannedStmt *plan; /* if the caller sets it, it is run and `tree` is not planned */
} LshQuery;

/* Gets a row with all its columns filled in. Its memory context is reset after each call. */
typedef void (*LshRowCallback)(TupleTableSlot *row, void *argument);

/* Refuses anything but one statement that only reads. */
extern LshQuery lsh_query_parse(const char *name, const text *source);

/* Runs it once, to its end. It may use workers, so the callback may run in parallel mode. */
extern void lsh_query_run(const LshQuery *query, LshRowCallback callback, void *argument);

#endif
