/* The SQL functions that compare two values. The planner recognises them by their addresses. */
#ifndef LSH_TYPES_COMPARE_H
#define LSH_TYPES_COMPARE_H

#include "fmgr.h"

extern PGDLLEXPORT Datum lsh_similarity(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum lsh_signature_similarity(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum lsh_distance(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum lsh_cosine_distance(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum lsh_similar(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum lsh_similar_op(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum lsh_verify_op(PG_FUNCTION_ARGS);

#endif
