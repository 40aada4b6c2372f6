/* The access method's description, and its start-up. */
#include "postgres.h"

#include "commands/vacuum.h"

#include "index/alter.h"
#include "index/callbacks.h"
#include "index/options.h"
#include "index/search/condition.h"
#include "index/text_column.h"

void
lsh_index_init(void)
{
	lsh_options_init();
	lsh_alter_index_init();
	lsh_text_column_init();
}

PG_FUNCTION_INFO_V1(lsh_handler);
Datum
lsh_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *method = makeNode(IndexAmRoutine);

	method->amstrategies = LSH_STRATEGIES;
	method->amsupport = LSH_SUPPORT_PROCS;
	method->amcanorderbyop = true;
	method->amstorage = true;     /* an index on text holds sets */
	method->amoptionalkey = true; /* for a scan that only orders; null rows are indexed */

	/* The leader does the cleanup, since only it can give disk space back when it commits. */
	method->amparallelvacuumoptions = VACUUM_OPTION_PARALLEL_BULKDEL;
	lsh_allow_parallel_build(method);

	method->ambuild = lsh_build;
	method->ambuildempty = lsh_build_empty;
	method->ambuildphasename = lsh_build_phase_name;
	method->aminsert = lsh_insert;
	method->ambulkdelete = lsh_bulk_delete;
	method->amvacuumcleanup = lsh_vacuum_cleanup;
	method->amcostestimate = lsh_cost_estimate;
	method->amoptions = lsh_parse_options;
	method->amvalidate = lsh_validate;
	method->ambeginscan = lsh_begin_scan;
	method->amrescan = lsh_rescan;
	method->amgettuple = lsh_get_tuple;
	method->amgetbitmap = lsh_get_bitmap;
	method->amendscan = lsh_end_scan;
	PG_RETURN_POINTER(method);
}
