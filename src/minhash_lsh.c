/* Start-up of the library. It needs no preloading. */
#include "postgres.h"

#include "fmgr.h"
#include "utils/guc.h"

#include "index/options.h"
#include "join/progress.h"
#include "join/node.h"
#include "settings.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	lsh_settings_init();
	lsh_options_init();
	lsh_progress_init();
	lsh_node_init();
	MarkGUCPrefixReserved("lsh");
}
