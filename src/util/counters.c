/* lsh_stats() and lsh_stats_reset(). */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"

#include "util/counters.h"
#include "util/record.h"

LshStats lsh_counters;

PG_FUNCTION_INFO_V1(lsh_stats);
Datum
lsh_stats(PG_FUNCTION_ARGS)
{
	Datum values[] = {Int64GetDatum(lsh_counters.candidates), Int64GetDatum(lsh_counters.pruned),
					  Int64GetDatum(lsh_counters.verified), Int64GetDatum(lsh_counters.returned)};
	bool nulls[lengthof(values)] = {false};

	PG_RETURN_DATUM(
		HeapTupleGetDatum(heap_form_tuple(lsh_result_descriptor(fcinfo), values, nulls)));
}

PG_FUNCTION_INFO_V1(lsh_stats_reset);
Datum
lsh_stats_reset(PG_FUNCTION_ARGS)
{
	memset(&lsh_counters, 0, sizeof(lsh_counters));
	PG_RETURN_VOID();
}
