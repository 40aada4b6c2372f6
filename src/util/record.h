/* Results of functions that have OUT arguments. */
#ifndef LSH_UTIL_RECORD_H
#define LSH_UTIL_RECORD_H

#include "funcapi.h"

static inline TupleDesc
lsh_result_descriptor(FunctionCallInfo fcinfo)
{
	TupleDesc descriptor;

	if (get_call_result_type(fcinfo, NULL, &descriptor) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	return BlessTupleDesc(descriptor);
}

#endif
