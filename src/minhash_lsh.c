/* Start-up of the library. It needs no preloading. */
#include "postgres.h"

#include "fmgr.h"
#include "utils/guc.h"

#include "index/callbacks.h"
#include "index/plan/paths.h"
#include "join/cached/cached.h"
#include "join/node/node.h"
#include "join/sql/load.h"
#include "planner/citus.h"
#include "planner/order.h"
#include "planner/selectivity.h"
#include "planner/shard_scan.h"
#include "settings.h"
#include "types/tokenizer.h"
#include "util/progress.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	lsh_settings_init();
	lsh_index_init();
	lsh_progress_init();
	lsh_load_init();
	lsh_tokenizer_init();
	lsh_selectivity_init();
	lsh_order_init();
	lsh_citus_init();
	lsh_shard_scan_init();
	lsh_index_paths_init();
	lsh_node_init();
	lsh_cached_init(); /* last, so that its hook sees the paths that the others add */
	MarkGUCPrefixReserved("lsh");
}
