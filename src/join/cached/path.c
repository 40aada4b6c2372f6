/* Makes and costs the node's path, and turns it into a plan. */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

#include "compat.h"
#include "join/cached/path.h"

/* In units of cpu_operator_cost. */
#define FILL_ROW_COST 150 /* hashing and storing a row */
#define SEARCH_COST 300
#define MATCH_COST 50
#define SEARCHED_ROW_COST 0.1
#define RANKED_ROW_COST 1 /* where no threshold rules out most rows at a glance */

/* The planner takes costs within 1% of each other as equal. */
#define RIVAL_SHARE 0.98

/* How much cheaper than an lsh index the node must be, or how much dearer it may be at first. */
#define INDEX_MARGIN 3

/* A search for the k most similar rows returns about this many times k. */
#define RANKED_EXCESS 10
#define UNKNOWN_LIMIT 10

/* The members of a path's custom_private. */
enum
{
	PATH_PLAN,
	PATH_COLUMNS,
	PATH_EXPRESSIONS,
	PATH_FILTER
};

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *clauses,
		  List *inputs)
{
	CustomScan *plan = makeNode(CustomScan);
	ListCell *cell;

	foreach (cell, (List *) list_nth(path->custom_private, PATH_COLUMNS))
		plan->custom_scan_tlist =
			lappend(plan->custom_scan_tlist,
					makeTargetEntry(copyObjectImpl(lfirst(cell)),
									(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));

	/* `clauses` are in the order in which it is safe and cheapest to test them. */
	foreach (cell, clauses)
		if (list_member_ptr(list_nth(path->custom_private, PATH_FILTER), lfirst(cell)))
			plan->scan.plan.qual =
				lappend(plan->scan.plan.qual, lfirst_node(RestrictInfo, cell)->clause);
	plan->scan.plan.targetlist = targets;
	plan->flags = path->flags;
	plan->custom_plans = inputs;
	plan->custom_exprs = list_nth(path->custom_private, PATH_EXPRESSIONS);
	plan->custom_private = list_make1(list_nth(path->custom_private, PATH_PLAN));
	plan->methods = &lsh_cached_scan_methods;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = LSH_CACHED_NAME,
											   .PlanCustomPath = make_plan};

static bool
uses_lsh_index(const Path *path)
{
	List *inputs = NIL;
	ListCell *cell;

	if (IsA(path, IndexPath))
		return ((const IndexPath *) path)->indexinfo->relam == get_am_oid("lsh", true);
	if (IsA(path, SubqueryScanPath))
		inputs = list_make1(((const SubqueryScanPath *) path)->subpath);
	else if (IsA(path, ProjectionPath))
		inputs = list_make1(((const ProjectionPath *) path)->subpath);
	else if (IsA(path, BitmapHeapPath))
		inputs = list_make1(((const BitmapHeapPath *) path)->bitmapqual);
	else if (IsA(path, BitmapAndPath))
		inputs = ((const BitmapAndPath *) path)->bitmapquals;
	else if (IsA(path, BitmapOrPath))
		inputs = ((const BitmapOrPath *) path)->bitmapquals;
	foreach (cell, inputs)
		if (uses_lsh_index(lfirst(cell)))
			return true;
	return false;
}

/* The number of rows that the node returns for each outer row. */
static double
returned_rows(const RelOptInfo *rel, const LshCachedRequest *request)
{
	Node *limit = request->expressions[LSH_CACHED_LIMIT];
	double wanted = UNKNOWN_LIMIT;

	if (limit == NULL)
		return rel->rows;
	if (IsA(limit, Const))
		wanted = (double) DatumGetInt64(((Const *) limit)->constvalue);
	return clamp_row_est(fmin(rel->rows, RANKED_EXCESS * wanted));
}

/* The cost of one scan, with the filling of the cache spread over all of them. */
static Cost
scan_cost(PlannerInfo *root, const LshCachedRequest *request, const Path *fill, double rows)
{
	double group_rows =
		fill->rows * clauselist_selectivity(root, request->grouping, 0, JOIN_INNER, NULL);
	double row_cost =
		request->plan.test != LSH_CACHED_NO_TEST ? SEARCHED_ROW_COST : RANKED_ROW_COST;
	Cost fill_cost = fill->total_cost + fill->rows * FILL_ROW_COST * cpu_operator_cost;
	QualCost query;

	cost_qual_eval_node(&query, (Node *) request->query, root);
	return fill_cost / request->outer.rows + query.per_tuple +
		   cpu_operator_cost * (SEARCH_COST + group_rows * row_cost + rows * MATCH_COST);
}

void
lsh_cached_recost_indexes(PlannerInfo *root, RelOptInfo *rel, double scans)
{
	List *copies = NIL;
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (IsA(path, IndexPath) && path->param_info == NULL && uses_lsh_index(path))
			copies = lappend(copies, lsh_flat_copy(path, sizeof(IndexPath)));
	}
	foreach (cell, copies)
	{
		cost_index(lfirst(cell), root, scans, false);
		add_path(rel, lfirst(cell));
	}
}

/* The least cost at which an lsh index gives the first rows, or infinity. */
static Cost
index_cost(const RelOptInfo *rel, double rows)
{
	Cost least = INFINITY;
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		const Path *path = lfirst(cell);

		if (uses_lsh_index(path) && path->param_info == NULL)
			least = fmin(least, path->startup_cost + (path->total_cost - path->startup_cost) *
														 fmin(rows / path->rows, 1));
	}
	return least;
}

/*
 * Sets the costs, or returns false if an lsh index serves the relation well enough. The node scans
 * directly as long as that is cheaper, so it is made to beat any other path even where the
 * estimates promise no gain. An index is different: for a few outer rows, the node loses to it.
 */
static bool
set_costs(PlannerInfo *root, Path *path, const LshCachedRequest *request, const Path *fill,
		  const Path *direct)
{
	const Path *rival = linitial(path->parent->pathlist);
	Cost cost = scan_cost(root, request, fill, path->rows);
	Cost by_index = index_cost(path->parent, path->rows);

	path->total_cost = fmin(cost, rival->total_cost * RIVAL_SHARE);
	path->startup_cost = fmin(rival->startup_cost, path->total_cost);
	return INDEX_MARGIN * by_index > direct->total_cost ||
		   (request->outer.estimated && by_index > INDEX_MARGIN * cost);
}

static Const *
pack_plan(const LshCachedPlan *plan)
{
	bytea *bytes = palloc(VARHDRSZ + sizeof(LshCachedPlan));

	SET_VARSIZE(bytes, VARHDRSZ + sizeof(LshCachedPlan));
	memcpy(VARDATA(bytes), plan, sizeof(LshCachedPlan));
	return makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(bytes), false, false);
}

Path *
lsh_cached_path(PlannerInfo *root, RelOptInfo *rel, LshCachedRequest *request, double memory_share)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;
	LshCachedPlan *plan = &request->plan;
	PathTarget *target = lsh_cached_input_target(root, rel, request);
	Path *fill = lsh_cached_input_path(root, rel, request->fixed, target);
	Path *direct = fill;
	List *expressions = NIL;

	if (request->narrow != NIL && rel->rtekind == RTE_RELATION)
		direct = lsh_cached_input_path(root, rel, list_concat_copy(request->fixed, request->narrow),
									   target);
	plan->value_cost = target->cost.per_tuple;
	plan->fill_rows = fill->rows;
	plan->fill_cost = fill->total_cost - fill->rows * plan->value_cost;
	plan->direct_rows = direct->rows;
	plan->direct_cost = direct->total_cost - direct->rows * plan->value_cost;
	plan->memory_share = memory_share;
	for (int i = 0; i < LSH_CACHED_EXPRESSIONS; i++)
		expressions = lappend(expressions, request->expressions[i]);

	path->pathtype = T_CustomScan;
	path->parent = rel;
	path->pathtarget = rel->reltarget;
	path->rows = returned_rows(rel, request);
	lsh_inherit_disabled_nodes(path, direct);
	if (uses_lsh_index(direct) || !set_costs(root, path, request, fill, direct))
		return NULL;
	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	custom->custom_paths = direct == fill ? list_make1(fill) : list_make2(fill, direct);
	custom->custom_private =
		list_make4(pack_plan(plan), lappend(list_copy(target->exprs), request->query), expressions,
				   request->varying);
	custom->methods = &path_methods;
	return path;
}
