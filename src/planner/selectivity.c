/* How many rows a similarity condition passes. */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"

#include "planner/selectivity.h"

/*
 * However large the inner side, some rows resemble nothing in it. An anti join that was thought to
 * return no rows would get nested loops above it.
 */
#define MOST_MATCHED 0.8

static set_rel_pathlist_hook_type previous_hook;

/*
 * Column statistics say nothing of similarity, so this is a curve that is typical of text: one
 * row in 500 at Jaccard 0.3, in 3,500 at 0.5 and in 30,000 at 0.8. The other measures pass about
 * as many rows as Jaccard does at the square of their threshold.
 */
Selectivity
lsh_clause_selectivity(PlannerInfo *root, const LshClause *clause)
{
	double threshold = lsh_clause_threshold(root, clause);
	LshMeasure measure = lsh_clause_measure(root, clause);
	int kind = lsh_type_kind(exprType((Node *) clause->left));

	if (threshold <= 0)
		return 1;
	if (measure == LSH_MEASURE_DEFAULT)
		measure = kind != 0 ? lsh_kind(kind)->default_measure : LSH_MEASURE_JACCARD;
	return pow(10, -5 * (measure == LSH_MEASURE_JACCARD ? sqrt(threshold) : threshold));
}

/* The rows of the largest relation that the clause reads on the inner side of a join. */
static double
inner_rows(PlannerInfo *root, const LshClause *clause, const SpecialJoinInfo *join)
{
	Relids inner = bms_intersect(
		pull_varnos(root, (Node *) list_make2(clause->left, clause->right)), join->syn_righthand);
	double rows = 1;

	for (int id = -1; (id = bms_next_member(inner, id)) >= 0;)
		if (root->simple_rel_array[id] != NULL)
			rows = Max(rows, root->simple_rel_array[id]->rows);
	return rows;
}

static bool
is_semi_or_anti(const SpecialJoinInfo *join)
{
	return join != NULL && (join->jointype == JOIN_SEMI || join->jointype == JOIN_ANTI);
}

/*
 * Similar rows come in clusters, so an outer row's number of matches is taken to be geometric:
 * with a mean of m, it is above zero with chance m / (1 + m).
 */
Selectivity
lsh_clause_join_selectivity(PlannerInfo *root, const LshClause *clause, JoinType type,
							const SpecialJoinInfo *join)
{
	Selectivity pairs = lsh_clause_selectivity(root, clause);
	double matches;

	if (type == JOIN_INNER || !is_semi_or_anti(join))
		return pairs;
	matches = pairs * inner_rows(root, clause, join);
	return Max(pairs, Min(matches / (1 + matches), MOST_MATCHED));
}

/* The restriction and join estimator of % and %~, whose first three arguments are the same. */
PG_FUNCTION_INFO_V1(lsh_selectivity);
Datum
lsh_selectivity(PG_FUNCTION_ARGS)
{
	PlannerInfo *root = (PlannerInfo *) PG_GETARG_POINTER(0);
	LshClause clause;

	if (!lsh_clause_from_call(get_opcode(PG_GETARG_OID(1)), (List *) PG_GETARG_POINTER(2), &clause))
		elog(ERROR, "lsh_selectivity does not know operator %u", PG_GETARG_OID(1));
	if (PG_NARGS() < 5)
		PG_RETURN_FLOAT8(lsh_clause_selectivity(root, &clause));
	PG_RETURN_FLOAT8(lsh_clause_join_selectivity(root, &clause, (JoinType) PG_GETARG_INT16(3),
												 (SpecialJoinInfo *) PG_GETARG_POINTER(4)));
}

/* The innermost semi or anti join that has the given relations on both its sides, or NULL. */
static const SpecialJoinInfo *
join_between(const PlannerInfo *root, Relids relations)
{
	ListCell *cell;

	foreach (cell, root->join_info_list)
	{
		const SpecialJoinInfo *join = lfirst(cell);

		if (is_semi_or_anti(join) && bms_overlap(relations, join->syn_lefthand) &&
			bms_overlap(relations, join->syn_righthand))
			return join;
	}
	return NULL;
}

/* The arguments of an AND, or of an OR in which each is a RestrictInfo or an AND of them. */
static List *
parts_of(Node *node)
{
	if (IsA(node, RestrictInfo))
		node = (Node *) ((RestrictInfo *) node)->orclause;
	return is_andclause(node) || is_orclause(node) ? ((BoolExpr *) node)->args : NIL;
}

static bool
estimate_score(PlannerInfo *root, RestrictInfo *condition)
{
	LshClause clause;

	/* PostgreSQL marks a redundant condition by a selectivity above 1. */
	if (condition->pseudoconstant || condition->norm_selec > 1)
		return false;
	if (lsh_clause_implied((Node *) condition->clause, &clause) && clause.is_score)
	{
		condition->norm_selec = lsh_clause_selectivity(root, &clause);
		condition->outer_selec = lsh_clause_join_selectivity(
			root, &clause, JOIN_SEMI, join_between(root, condition->clause_relids));
		return true;
	}
	if (!lsh_clause_excluded((Node *) condition->clause, &clause))
		return false;
	condition->norm_selec = Max(1 - lsh_clause_selectivity(root, &clause), 1 - MOST_MATCHED);
	condition->outer_selec = condition->norm_selec;
	return true;
}

bool
lsh_estimate_scores(PlannerInfo *root, List *conditions)
{
	bool found = false;
	ListCell *cell;

	check_stack_depth();
	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst(cell);

		if (lsh_estimate_scores(root, parts_of(lfirst(cell))))
		{
			found = true;
			if (IsA(condition, RestrictInfo) && condition->norm_selec <= 1)
				condition->norm_selec = condition->outer_selec = -1;
		}
		else if (IsA(condition, RestrictInfo))
			found |= estimate_score(root, condition);
	}
	return found;
}

/*
 * Score comparisons are kept from clauselist_selectivity(), which ignores what is stored in a join
 * condition here, and has a default of its own for BETWEEN.
 */
Selectivity
lsh_scan_selectivity(PlannerInfo *root, const RelOptInfo *rel, List *conditions)
{
	Selectivity selectivity = 1;
	List *others = NIL;
	ListCell *cell;

	foreach (cell, conditions)
		if (lsh_estimate_scores(root, list_make1(lfirst(cell))))
			selectivity *= clause_selectivity(root, lfirst(cell), 0, JOIN_INNER, NULL);
		else
			others = lappend(others, lfirst(cell));
	return selectivity * clauselist_selectivity(root, others, (int) rel->relid, JOIN_INNER, NULL);
}

/* The rows of a partitioned table, or of another relation that is made of several. */
static double
rows_of_members(const PlannerInfo *root, const RelOptInfo *rel)
{
	double rows = 0;
	ListCell *cell;

	foreach (cell, root->append_rel_list)
	{
		const AppendRelInfo *member = lfirst(cell);

		if (member->parent_relid == rel->relid && root->simple_rel_array[member->child_relid])
			rows += root->simple_rel_array[member->child_relid]->rows;
	}
	return rows;
}

static void
scale_paths(List *paths, double factor)
{
	ListCell *cell;

	foreach (cell, paths)
		((Path *) lfirst(cell))->rows = clamp_row_est(((Path *) lfirst(cell))->rows * factor);
}

/* No hook runs before a relation's size is estimated, so the size is corrected afterwards. */
static void
correct_size(PlannerInfo *root, RelOptInfo *rel, Index id, RangeTblEntry *entry)
{
	double rows;
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, rel, id, entry);

	lsh_estimate_scores(root, rel->joininfo);
	if (IS_DUMMY_REL(rel) || rel->fdwroutine != NULL ||
		!lsh_estimate_scores(root, rel->baserestrictinfo))
		return;
	if (entry->inh)
	{
		rel->rows = clamp_row_est(rows_of_members(root, rel));
		return;
	}
	rows = clamp_row_est(rel->tuples * lsh_scan_selectivity(root, rel, rel->baserestrictinfo));
	scale_paths(rel->pathlist, rows / rel->rows);
	scale_paths(rel->partial_pathlist, rows / rel->rows);
	foreach (cell, rel->ppilist)
	{
		ParamPathInfo *parameters = lfirst(cell);

		parameters->ppi_rows = clamp_row_est(parameters->ppi_rows * rows / rel->rows);
	}
	rel->rows = rows;
}

void
lsh_selectivity_init(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = correct_size;
}
