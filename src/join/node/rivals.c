/* Corrects the costs of PostgreSQL's own paths for a join that compares values. */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "join/node/comparison.h"
#include "join/node/path.h"

/* A path may still win by its early first row if, run to its end, it loses only by this factor. */
#define TOLERABLE_LOSS 2

/*
 * Each outer row is tested against the inner rows with its key, until one matches. PostgreSQL
 * charges the other conditions of a hashed semi or anti join only once for each row of the result.
 */
static Cost
hash_join_surcharge(const LshJoinRequest *request, const HashPath *path, List *comparisons)
{
	double equal_rows =
		request->inputs[LSH_INNER]->rows * lsh_pair_selectivity(request, path->path_hashclauses);
	Selectivity matching = lsh_pair_selectivity(request, comparisons);
	double tests = equal_rows * matching > 1 ? 1 / matching : equal_rows;
	QualCost test;

	cost_qual_eval(&test, comparisons, request->root);
	return path->jpath.outerjoinpath->rows * Max(tests - 1, 0) * test.per_tuple;
}

/* Takes out of `paths` the hash joins just made, and returns them with their costs corrected. */
static List *
take_hash_joins(const LshJoinRequest *request, List **paths, List *comparisons)
{
	List *taken = NIL;
	ListCell *cell;

	foreach (cell, *paths)
	{
		HashPath *path = lfirst(cell);

		if (!IsA(path, HashPath) || path->jpath.jointype != request->type ||
			path->jpath.joinrestrictinfo != request->extra->restrictlist)
			continue;
		path->jpath.path.total_cost += hash_join_surcharge(request, path, comparisons);
		taken = lappend(taken, path);
		*paths = foreach_delete_current(*paths, cell);
	}
	return taken;
}

/* Has PostgreSQL make its nested loops and merge joins again, without calling any extension. */
static void
remake_other_paths(const LshJoinRequest *request)
{
	set_join_pathlist_hook_type hook = set_join_pathlist_hook;
	bool hash_joins = enable_hashjoin;

	set_join_pathlist_hook = NULL;
	enable_hashjoin = false;
	PG_TRY();
	{
		add_paths_to_joinrel(request->root, request->joinrel, request->inputs[LSH_OUTER],
							 request->inputs[LSH_INNER], request->type, request->extra->sjinfo,
							 request->extra->restrictlist);
	}
	PG_FINALLY();
	{
		set_join_pathlist_hook = hook;
		enable_hashjoin = hash_joins;
	}
	PG_END_TRY();
}

/*
 * No hook runs before add_path() has compared a hash join, at its low cost, with the other paths
 * and freed those that lost. So those are made again, and compared with the corrected cost.
 */
void
lsh_correct_hash_joins(const LshJoinRequest *request, List *comparisons)
{
	RelOptInfo *joinrel = request->joinrel;
	List *whole = take_hash_joins(request, &joinrel->pathlist, comparisons);
	List *partial = take_hash_joins(request, &joinrel->partial_pathlist, comparisons);
	ListCell *cell;

	if (whole == NIL && partial == NIL)
		return;
	remake_other_paths(request);
	foreach (cell, whole)
		add_path(joinrel, lfirst(cell));
	foreach (cell, partial)
		add_partial_path(joinrel, lfirst(cell));
}

static bool any_searches_index(List *paths);

/* Whether the inner path of a nested loop finds its rows through an lsh index. */
static bool
searches_index(const Path *path)
{
	check_stack_depth();
	switch (nodeTag(path))
	{
		case T_IndexPath:
			return lsh_is_our_index(((const IndexPath *) path)->indexinfo->indexoid);
		case T_BitmapHeapPath:
			return searches_index(((const BitmapHeapPath *) path)->bitmapqual);
		case T_BitmapAndPath:
			return any_searches_index(((const BitmapAndPath *) path)->bitmapquals);
		case T_BitmapOrPath:
			return any_searches_index(((const BitmapOrPath *) path)->bitmapquals);
		case T_AppendPath:
			return any_searches_index(((const AppendPath *) path)->subpaths);
		case T_CustomPath:
			return any_searches_index(((const CustomPath *) path)->custom_paths);
		case T_MemoizePath:
			return searches_index(((const MemoizePath *) path)->subpath);
		default:
			return false;
	}
}

static bool
any_searches_index(List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
		if (searches_index(lfirst(cell)))
			return true;
	return false;
}

/* Whether a path joins the request's two inputs, in either order, and tests each pair in turn. */
static bool
compares_every_pair(const LshJoinRequest *request, const Path *path)
{
	const Path *inner;

	if (!IsA(path, NestPath) && !IsA(path, HashPath) && !IsA(path, MergePath))
		return false;
	inner = ((const JoinPath *) path)->innerjoinpath;
	return (inner->parent == request->inputs[LSH_OUTER] ||
			inner->parent == request->inputs[LSH_INNER]) &&
		   !(inner->param_info != NULL && searches_index(inner));
}

/*
 * Under a LIMIT or EXISTS, the planner charges a path for the share of its rows that is wanted. But
 * the number of similar pairs is a guess, and is often zero, and then the path runs to its end. So
 * its whole cost is counted as due before its first row. A left join is no such bet, unless its
 * result is filtered: it returns a row for each outer row.
 */
void
lsh_forbid_bets(const LshJoinRequest *request, Cost limit)
{
	bool returns_every_row = request->type == JOIN_LEFT;
	ListCell *cell;

	foreach (cell, request->extra->restrictlist)
		if (RINFO_IS_PUSHED_DOWN(lfirst_node(RestrictInfo, cell), request->joinrel->relids))
			returns_every_row = false;
	if (returns_every_row)
		return;
	foreach (cell, list_concat_copy(request->joinrel->pathlist, request->joinrel->partial_pathlist))
	{
		Path *path = lfirst(cell);

		if (path->total_cost > TOLERABLE_LOSS * limit && compares_every_pair(request, path))
			path->startup_cost = path->total_cost;
	}
}
