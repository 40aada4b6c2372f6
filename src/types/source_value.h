/* Lets a user's query give text or an array where a set is wanted. */
#ifndef LSH_TYPES_SOURCE_VALUE_H
#define LSH_TYPES_SOURCE_VALUE_H

#include "util/source_query.h"

/*
 * If this column of the query (from 0) is text or an array, changes the query to return shingles()
 * or to_lsh_set() of it. `caller` is one of the extension's SQL functions, and gives their schema.
 */
extern void lsh_query_convert_value(LshQuery *query, int column, Oid caller);

#endif
