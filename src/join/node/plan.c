/*
 * Stores the description of a join in a CustomScan, whose contents must be nodes so that it can be
 * copied and sent to workers. Expressions go in custom_exprs, where PostgreSQL rewrites them to
 * read the scan tuple. Both lists have one member for the join and then one for each search.
 */
#include "postgres.h"

#include "join/node/plan.h"

/* Lists the addresses of a search's expressions and lists of expressions, in the stored order. */
static List *
expression_fields(LshSearch *search)
{
	void *fields[] = {
		&search->similarity,       &search->clause.left,        &search->clause.right,
		&search->clause.threshold, &search->clause.measure,     &search->clause.recall,
		&search->equalities,       &search->filters[LSH_OUTER], &search->filters[LSH_INNER],
		&search->join_filter,      &search->similarities,       &search->distances};
	List *list = NIL;

	for (Size i = 0; i < lengthof(fields); i++)
		list = lappend(list, fields[i]);
	return list;
}

void
lsh_node_join_store(const LshNodeJoin *join, CustomScan *plan)
{
	ListCell *cell;

	plan->custom_exprs = list_make1(join->gate);
	plan->custom_private = list_make1(list_make2_int(join->type, join->previews));
	foreach (cell, join->searches)
	{
		LshSearch *search = lfirst(cell);
		List *expressions = NIL;
		ListCell *field;

		foreach (field, expression_fields(search))
			expressions = lappend(expressions, *(void **) lfirst(field));
		plan->custom_exprs = lappend(plan->custom_exprs, expressions);
		plan->custom_private = lappend(
			plan->custom_private, list_make4_int(search->left_input, search->clause.bayes,
												 search->clause.is_score, search->parallel_safe));
	}
}

LshNodeJoin
lsh_node_join_load(const CustomScan *plan)
{
	LshNodeJoin join = {.type = (JoinType) linitial_int(linitial(plan->custom_private)),
						.previews = lsecond_int(linitial(plan->custom_private)),
						.gate = linitial(plan->custom_exprs)};

	for (int i = 1; i < list_length(plan->custom_exprs); i++)
	{
		LshSearch *search = palloc0(sizeof(LshSearch));
		List *numbers = list_nth(plan->custom_private, i);
		ListCell *field;

		foreach (field, expression_fields(search))
			*(void **) lfirst(field) =
				list_nth(list_nth(plan->custom_exprs, i), foreach_current_index(field));
		search->left_input = linitial_int(numbers);
		search->clause.bayes = lsecond_int(numbers);
		search->clause.is_score = lthird_int(numbers);
		search->parallel_safe = lfourth_int(numbers);
		join.searches = lappend(join.searches, search);
	}
	return join;
}

List *
lsh_search_pair_conditions(const LshSearch *search)
{
	List *conditions = list_concat_copy(search->equalities, search->join_filter);

	return search->clause.is_score ? lcons(search->similarity, conditions) : conditions;
}
