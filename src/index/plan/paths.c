/* The hook that adds paths on lsh indexes. */
#include "postgres.h"

#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "index/plan/from_calls.h"
#include "index/plan/paths.h"
#include "index/plan/query.h"
#include "index/plan/view.h"

static set_rel_pathlist_hook_type previous_hook;

static void
add_table_paths(PlannerInfo *root, RelOptInfo *rel)
{
	List *indexes = NIL;
	List *outer_conditions;
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		if (lsh_index_takes_flags(index) && (index->indpred == NIL || index->predOK))
			indexes = lappend(indexes, index);
	}
	if (indexes == NIL)
		return;
	outer_conditions = lsh_outer_conditions(root, rel);
	lsh_add_search_paths(root, rel, indexes, outer_conditions);
	lsh_add_ordered_paths(root, rel, indexes, outer_conditions);
}

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index id, RangeTblEntry *entry)
{
	if (previous_hook != NULL)
		previous_hook(root, rel, id, entry);

	if (IS_DUMMY_REL(rel) || entry->inh)
		return;
	if (entry->rtekind == RTE_SUBQUERY)
		lsh_add_ordered_view_paths(root, rel);
	else if (entry->rtekind == RTE_FUNCTION)
		lsh_price_from_call(root, rel);
	else if (entry->rtekind == RTE_RELATION && entry->tablesample == NULL)
		add_table_paths(root, rel);
}

void
lsh_index_paths_init(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
}
