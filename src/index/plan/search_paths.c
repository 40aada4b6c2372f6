/*
 * Paths for conditions that PostgreSQL will not give to an index: comparisons of scores, and any
 * similarity condition that must wait for a policy or a view.
 *
 * Each such condition gets a stand-in, key @~ lsh_query(...), which passes at least the same rows.
 * PostgreSQL makes index paths a second time with the stand-ins in place, so that OR, joins and
 * other indexes combine with them as usual. The originals are then put back, and become the filter.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"

#include "index/plan/paths.h"
#include "index/plan/query.h"
#include "planner/selectivity.h"

typedef struct Substitution
{
	PlannerInfo *root;
	RelOptInfo *rel;
	List *indexes;
	List *originals; /* each RestrictInfo that was replaced, also inside OR */
	List *stand_ins; /* in the same order */
	List *lossy;     /* the stand-ins for conditions that may not see hidden rows */
} Substitution;

/* A copy of a RestrictInfo with another clause, and nothing that was derived from the old one. */
static RestrictInfo *
with_clause(const RestrictInfo *original, Expr *clause)
{
	RestrictInfo *copy = makeNode(RestrictInfo);

	*copy = *original;
	copy->clause = clause;
	copy->can_join = false;
	copy->parent_ec = NULL;
	copy->mergeopfamilies = NIL;
	copy->hashjoinoperator = InvalidOid;
	copy->eval_cost.startup = copy->norm_selec = copy->outer_selec = -1;
	return copy;
}

/* The first of the indexes that can search for a clause, or NULL. */
static IndexOptInfo *
find_index(const Substitution *substitution, const LshClause *clause, LshIndexQuery *query)
{
	ListCell *cell;

	foreach (cell, substitution->indexes)
		if (lsh_index_query_match(substitution->root, lfirst(cell), clause, query))
			return lfirst(cell);
	return NULL;
}

/* The stand-in for a condition that is not an OR, or else the condition itself. */
static RestrictInfo *
stand_in_for(Substitution *substitution, RestrictInfo *original)
{
	bool guarded = !restriction_is_securely_promotable(original, substitution->rel);
	ListCell *cell;

	if (original->pseudoconstant)
		return original;
	foreach (cell, lsh_clauses_implied((Node *) original->clause))
	{
		const LshClause *clause = lfirst(cell);
		LshIndexQuery query;
		IndexOptInfo *index =
			clause->is_score || guarded ? find_index(substitution, clause, &query) : NULL;
		RestrictInfo *stand_in;

		if (index == NULL)
			continue;
		query.flags |= guarded ? LSH_QUERY_LOSSY : 0;
		stand_in = with_clause(
			original, (Expr *) lsh_index_query_expression(index, &query, LSH_STRATEGY_QUERY));
		stand_in->left_relids = substitution->rel->relids;
		stand_in->right_relids = pull_varnos(substitution->root, get_rightop(stand_in->clause));
		stand_in->security_level = 0;
		if (guarded)
			substitution->lossy = lappend(substitution->lossy, stand_in);
		return stand_in;
	}
	return original;
}

static List *substitute_all(Substitution *substitution, List *conditions);

/* Takes a RestrictInfo, or an AND of them inside an OR. */
static Node *
substitute(Substitution *substitution, Node *node)
{
	RestrictInfo *original;
	RestrictInfo *stand_in;

	check_stack_depth();
	if (is_andclause(node))
		return (Node *) make_andclause(substitute_all(substitution, ((BoolExpr *) node)->args));

	stand_in = original = castNode(RestrictInfo, node);
	if (restriction_is_or_clause(original))
	{
		int before = list_length(substitution->stand_ins);
		List *arms = substitute_all(substitution, ((BoolExpr *) original->orclause)->args);

		if (list_length(substitution->stand_ins) > before)
		{
			stand_in = with_clause(original, original->clause);
			stand_in->orclause = make_orclause(arms);
		}
	}
	else
		stand_in = stand_in_for(substitution, original);

	if (stand_in != original)
	{
		substitution->originals = lappend(substitution->originals, original);
		substitution->stand_ins = lappend(substitution->stand_ins, stand_in);
	}
	return (Node *) stand_in;
}

static List *
substitute_all(Substitution *substitution, List *conditions)
{
	List *result = NIL;
	ListCell *cell;

	foreach (cell, conditions)
		result = lappend(result, substitute(substitution, lfirst(cell)));
	return result;
}

/* Puts the originals back in a list of RestrictInfos. */
static void
restore(const Substitution *substitution, List *conditions)
{
	ListCell *cell;
	ListCell *stand_in;
	ListCell *original;

	foreach (cell, conditions)
		forboth (stand_in, substitution->stand_ins, original, substitution->originals)
		{
			if (lfirst(cell) == lfirst(stand_in))
				lfirst(cell) = lfirst(original);
		}
}

/*
 * The paths that PostgreSQL makes when the table has these conditions in place of its own. Their
 * ParamPathInfos join the table's list; all else is left as it was.
 */
static List *
paths_with(const Substitution *substitution, List *restrictions, List *joins)
{
	RelOptInfo *rel = substitution->rel;
	RelOptInfo saved_rel = *rel;
	IndexOptInfo *saved = palloc(list_length(rel->indexlist) * sizeof(IndexOptInfo));
	List *paths;
	ListCell *cell;

	rel->baserestrictinfo = restrictions;
	rel->joininfo = joins;
	rel->has_eclass_joins &= joins != NIL;
	rel->pathlist = NIL;
	rel->partial_pathlist = NIL;
	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		saved[foreach_current_index(cell)] = *index;
		index->indrestrictinfo = restrictions;
		index->amcanorderbyop = false;

		/*
		 * If a row changes under UPDATE or FOR UPDATE, a plain index scan computes the key of the
		 * new version before it tests the policy. A bitmap scan never computes it.
		 */
		if (substitution->lossy != NIL && list_member_ptr(substitution->indexes, index) &&
			(index->indpred != NIL || lsh_key_may_leak(index)))
			index->amhasgettuple = false;
	}

	create_index_paths(substitution->root, rel);
	paths = rel->pathlist;

	foreach (cell, rel->indexlist)
		*(IndexOptInfo *) lfirst(cell) = saved[foreach_current_index(cell)];
	saved_rel.ppilist = rel->ppilist;
	*rel = saved_rel;
	return paths;
}

/*
 * Returns whether a path uses a stand-in. A bitmap scan rechecks its conditions before it tests the
 * policy, so a lossy one is given nothing to recheck.
 */
static bool
finish_path(const Substitution *substitution, Path *path)
{
	List *parts = NIL;
	bool found = false;
	ListCell *cell;

	if (IsA(path, BitmapHeapPath))
		parts = list_make1(((BitmapHeapPath *) path)->bitmapqual);
	else if (IsA(path, BitmapAndPath))
		parts = ((BitmapAndPath *) path)->bitmapquals;
	else if (IsA(path, BitmapOrPath))
		parts = ((BitmapOrPath *) path)->bitmapquals;
	else
		foreach (cell, castNode(IndexPath, path)->indexclauses)
		{
			IndexClause *clause = lfirst(cell);
			RestrictInfo *condition = linitial(clause->indexquals);

			found |= list_member_ptr(substitution->stand_ins, condition);
			if (list_member_ptr(substitution->lossy, condition))
				clause->rinfo = with_clause(condition, (Expr *) makeBoolConst(true, false));
		}
	foreach (cell, parts)
		found |= finish_path(substitution, lfirst(cell));
	return found;
}

/* Adds the paths that stand-ins allow. They return `share` of the rows that other paths do. */
static void
add_paths_for(PlannerInfo *root, RelOptInfo *rel, List *indexes, List *restrictions, List *joins,
			  Selectivity share)
{
	Substitution substitution = {.root = root, .rel = rel, .indexes = indexes};
	int known = list_length(rel->ppilist);
	List *paths;
	ListCell *cell;

	restrictions = substitute_all(&substitution, restrictions);
	joins = substitute_all(&substitution, joins);
	if (substitution.stand_ins == NIL)
		return;
	paths = paths_with(&substitution, restrictions, joins);
	for_each_from (cell, rel->ppilist, known)
	{
		restore(&substitution, ((ParamPathInfo *) lfirst(cell))->ppi_clauses);
		lsh_correct_parameterized_size(root, rel, lfirst(cell), paths);
	}
	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		path->rows = clamp_row_est(path->rows * share);
		if (finish_path(&substitution, path))
			add_path(rel, path);
	}
}

void
lsh_add_search_paths(PlannerInfo *root, RelOptInfo *rel, List *indexes, List *outer_conditions)
{
	Index level = rel->baserestrict_min_security;
	ListCell *cell;

	add_paths_for(root, rel, indexes, rel->baserestrictinfo, rel->joininfo, 1);

	/* A view may hide rows by a join, when the table has no condition of its own. */
	rel->baserestrict_min_security = 0;
	foreach (cell, outer_conditions)
		add_paths_for(root, rel, indexes, list_make1(lfirst(cell)), NIL,
					  lsh_scan_selectivity(root, rel, list_make1(lfirst(cell))));
	rel->baserestrict_min_security = level;
}
