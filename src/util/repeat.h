/*
 * Functions that remember their last result. PostgreSQL computes shingles($1) in a generic plan, or
 * shingles((SELECT ...)) in any plan, again for every row, which can cost far more than comparing.
 */
#ifndef LSH_UTIL_REPEAT_H
#define LSH_UTIL_REPEAT_H

#include "fmgr.h"

/*
 * Calls `compute`, unless the call reads no column and has the arguments of the one before. That
 * function must be immutable and strict, return a plain varlena, and leave fn_extra alone.
 */
extern Datum lsh_call_unless_repeated(FunctionCallInfo fcinfo, PGFunction compute);

/* Starts the definition of an SQL function whose body is such a `compute`. */
#define LSH_REMEMBERING_FUNCTION(name)                                                             \
	static Datum name##_anew(PG_FUNCTION_ARGS);                                                    \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		return lsh_call_unless_repeated(fcinfo, name##_anew);                                      \
	}                                                                                              \
	static Datum name##_anew(PG_FUNCTION_ARGS)

#endif
