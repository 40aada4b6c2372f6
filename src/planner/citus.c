/* The check that a Citus worker will run a query with the session's settings. */
#include "postgres.h"

#include "access/genam.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_namespace.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "planner/citus.h"
#include "settings.h"

/* Citus lists its tables in the first column of this catalog. */
static bool
is_citus_table(Oid table)
{
	Oid catalog_id = get_relname_relid("pg_dist_partition", PG_CATALOG_NAMESPACE);
	Relation catalog;
	ScanKeyData key;
	SysScanDesc scan;
	bool found;

	if (!OidIsValid(catalog_id))
		return false;
	catalog = table_open(catalog_id, AccessShareLock);
	ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(table));
	scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);
	found = systable_getnext(scan) != NULL;
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return found;
}

static bool
reads_citus_table(const Query *query)
{
	ListCell *cell;

	foreach (cell, query->rtable)
	{
		const RangeTblEntry *entry = lfirst_node(RangeTblEntry, cell);

		if (entry->rtekind == RTE_RELATION && is_citus_table(entry->relid))
			return true;
	}
	return false;
}

void
lsh_citus_check_setting(const Query *query, const char *name)
{
	const char *propagation = GetConfigOption("citus.propagate_set_commands", true, false);

	if (propagation == NULL || !reads_citus_table(query))
		return;
	lsh_settings_in_plans = true;
	if ((strcmp(propagation, "local") == 0 && IsTransactionBlock()) ||
		strcmp(GetConfigOption(name, false, false), GetConfigOptionResetString(name)) == 0)
		return;
	ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("this session's %s does not reach the Citus workers", name),
					errhint("Give lsh_similar the threshold and recall as arguments, or use SET "
							"LOCAL with citus.propagate_set_commands = 'local'.")));
}
