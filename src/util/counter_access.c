/* What lsh_stats() may count. */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/parsenodes.h"
#include "utils/acl.h"
#include "utils/rls.h"

#include "util/counter_access.h"

static LshStats unread;

/* Views and SECURITY DEFINER functions lend other rights, but leave the outer user as it is. */
static bool
sees_every_row(Oid table)
{
	return pg_class_aclcheck(table, GetOuterUserId(), ACL_SELECT) == ACLCHECK_OK &&
		   check_enable_rls(table, GetOuterUserId(), true) != RLS_ENABLED;
}

LshStats *
lsh_counters_for_table(Oid table)
{
	return sees_every_row(table) ? &lsh_counters : &unread;
}

LshStats *
lsh_counters_for_plan(const List *range_table)
{
	ListCell *cell;

	if (GetUserId() != GetOuterUserId())
		return &unread;
	foreach (cell, range_table)
	{
		const RangeTblEntry *entry = lfirst_node(RangeTblEntry, cell);

		if (entry->rtekind == RTE_RELATION && !sees_every_row(entry->relid))
			return &unread;
	}
	return &lsh_counters;
}
