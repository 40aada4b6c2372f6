/* Opening an index for a function that reads it directly. */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/objectaddress.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "index/callbacks.h"
#include "index/sql/inspect.h"

static void
check_rights(Oid table)
{
	AclResult result = pg_class_aclcheck(table, GetUserId(), ACL_SELECT);

	if (result != ACLCHECK_OK)
		aclcheck_error(result, get_relkind_objtype(get_rel_relkind(table)), get_rel_name(table));
	if (check_enable_rls(table, InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("row-level security hides rows of table \"%s\"", get_rel_name(table)),
				 errhint("Inspect its indexes as a role that sees every row.")));
}

static void
check_usable(Relation index)
{
	const char *name = RelationGetRelationName(index);

	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access temporary indexes of other sessions")));
	if (!index->rd_index->indisvalid)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" is not valid", name), errhint("REINDEX it.")));
	if (index->rd_rel->relpersistence == RELPERSISTENCE_UNLOGGED && RecoveryInProgress())
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot access unlogged index \"%s\" during recovery", name)));
}

LshInspection
lsh_inspect_begin(Oid index)
{
	Oid table = IndexGetRelation(index, true);
	LshInspection inspection = {0};

	/* The table is locked first, as every other command does. */
	if (OidIsValid(table))
	{
		check_rights(table);
		inspection.heap = table_open(table, AccessShareLock);
		inspection.index = index_open(index, AccessShareLock);
	}
	if (inspection.index == NULL || inspection.index->rd_index->indrelid != table ||
		inspection.index->rd_indam->ambuild != lsh_build)
	{
		char *name = get_rel_name(index);

		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("\"%s\" is not an lsh index", name ? name : psprintf("%u", index)),
						errhint("Give the name of an index made with USING lsh.")));
	}
	check_usable(inspection.index);
	return inspection;
}

void
lsh_inspect_end(LshInspection *inspection)
{
	index_close(inspection->index, AccessShareLock);
	table_close(inspection->heap, AccessShareLock);
}
