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

/* One row in 10^DECADES is taken to equal a given one. */
#define DECADES 5

static set_rel_pathlist_hook_type previous_hook;

/*
 * Column statistics say nothing of similarity, so this is a curve that is typical of text: one
 * row in 500 at Jaccard 0.3, in 3,500 at 0.5 and in 30,000 at 0.8. The other measures pass about
 * as many rows as Jaccard does at the square of their threshold.
 */
Selectivity
lsh_typical_share(LshMeasure measure, double threshold)
{
	if (threshold <= 0)
		return 1;
	return pow(10, -DECADES * (measure == LSH_MEASURE_JACCARD ? sqrt(threshold) : threshold));
}

double
lsh_typical_threshold(LshMeasure measure, Selectivity share)
{
	double root = fmin(-log10(share) / DECADES, 1);

	return measure == LSH_MEASURE_JACCARD ? root * root : root;
}

Selectivity
lsh_clause_selectivity(PlannerInfo *root, const LshClause *clause)
{
	return lsh_typical_share(lsh_resolved_measure(root, clause),
							 lsh_clause_threshold(root, clause));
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

/*
 * PostgreSQL takes any comparison of a score to pass a third of the rows. This stores a better
 * estimate in each such RestrictInfo of the list, also inside OR, and returns whether it found one.
 */
static bool
estimate_scores(PlannerInfo *root, List *conditions)
{
	bool found = false;
	ListCell *cell;

	check_stack_depth();
	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst(cell);

		if (estimate_scores(root, parts_of(lfirst(cell))))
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
		if (estimate_scores(root, list_make1(lfirst(cell))))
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

/* Multiplies the rows of the paths that take these parameters, or none if that is NULL. */
static void
scale_paths(List *paths, const ParamPathInfo *parameters, double factor)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		if (path->param_info == parameters)
			path->rows = clamp_row_est(path->rows * factor);
	}
}

void
lsh_correct_parameterized_size(PlannerInfo *root, const RelOptInfo *rel, ParamPathInfo *parameters,
							   List *paths)
{
	double rows =
		clamp_row_est(rel->rows * lsh_scan_selectivity(root, rel, parameters->ppi_clauses));

	scale_paths(paths, parameters, rows / parameters->ppi_rows);
	parameters->ppi_rows = rows;
}

/* No hook runs before a relation's size is estimated, so the size is corrected afterwards. */
static void
correct_size(PlannerInfo *root, RelOptInfo *rel, Index id, RangeTblEntry *entry)
{
	bool in_joins;
	bool in_restrictions;
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, rel, id, entry);

	in_joins = estimate_scores(root, rel->joininfo);
	in_restrictions = estimate_scores(root, rel->baserestrictinfo);
	if (!(in_joins || in_restrictions) || IS_DUMMY_REL(rel) || rel->fdwroutine != NULL)
		return;
	if (entry->inh)
	{
		rel->rows = clamp_row_est(rows_of_members(root, rel));
		return;
	}
	if (in_restrictions)
	{
		double rows =
			clamp_row_est(rel->tuples * lsh_scan_selectivity(root, rel, rel->baserestrictinfo));

		scale_paths(list_concat_copy(rel->pathlist, rel->partial_pathlist), NULL, rows / rel->rows);
		rel->rows = rows;
	}
	foreach (cell, rel->ppilist)
		lsh_correct_parameterized_size(root, rel, lfirst(cell), rel->pathlist);
}

void
lsh_selectivity_init(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = correct_size;
}
