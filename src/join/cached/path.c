/* Offers the node to the planner, and turns its path into a plan. */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "utils/guc.h"

#include "compat.h"
#include "join/cached/request.h"

/* In units of cpu_operator_cost. */
#define FILL_ROW_COST 150 /* hashing and storing a row */
#define SEARCH_COST 300
#define MATCH_COST 50
#define SEARCHED_ROW_COST 0.1
#define RANKED_ROW_COST 1 /* where no threshold rules out most rows at a glance */

/* The planner takes costs within 1% of each other as equal. */
#define RIVAL_SHARE 0.98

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

static bool enable_cached_scan = true;
static set_rel_pathlist_hook_type previous_hook;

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
	if (IsA(path, BitmapHeapPath))
		inputs = list_make1(((const BitmapHeapPath *) path)->bitmapqual);
	else if (IsA(path, BitmapAndPath))
		inputs = ((const BitmapAndPath *) path)->bitmapquals;
	else if (IsA(path, BitmapOrPath))
		inputs = ((const BitmapOrPath *) path)->bitmapquals;
	foreach (cell, inputs)
		if (uses_lsh_index(lfirst(cell)))
			return true;
	return IsA(path, CustomPath);
}

static bool
is_table(const RangeTblEntry *entry)
{
	return entry->rtekind == RTE_RELATION && entry->relkind != RELKIND_FOREIGN_TABLE &&
		   entry->tablesample == NULL;
}

/* Whether the relation gives the same rows each time that it is scanned, and has no lsh index. */
static bool
is_worth_caching(const RelOptInfo *rel, const RangeTblEntry *entry)
{
	ListCell *cell;

	if (entry->inh || rel->lateral_relids != NULL || rel->pathlist == NIL ||
		is_dummy_rel(unconstify(RelOptInfo *, rel)))
		return false;
	foreach (cell, rel->pathlist)
		if (uses_lsh_index(lfirst(cell)))
			return false;
	if (entry->rtekind == RTE_RELATION)
		return is_table(entry);

	/* Users count on the order of a sorted subquery, which a cache would lose. */
	if (entry->subquery != NULL && entry->subquery->sortClause != NIL)
		return false;
	return entry->rtekind == RTE_CTE || entry->rtekind == RTE_NAMEDTUPLESTORE ||
		   !contain_volatile_functions((Node *) list_make4(entry->subquery, entry->functions,
														   entry->tablefunc, entry->values_lists));
}

static Node *
without_value(Node *node, void *value)
{
	return node == NULL || equal(node, value) ? NULL
											  : expression_tree_mutator(node, without_value, value);
}

/* What the node needs of each row: the columns that it returns or tests, and the row's value. */
static PathTarget *
input_target(PlannerInfo *root, const RelOptInfo *rel, const LshCachedRequest *request)
{
	PathTarget *target = create_empty_pathtarget();
	Node *tested = without_value((Node *) get_actual_clauses(request->varying), request->value);

	add_new_column_to_pathtarget(target, request->value);
	add_new_columns_to_pathtarget(target, rel->reltarget->exprs);
	add_new_columns_to_pathtarget(target, pull_var_clause(tested, PVC_INCLUDE_PLACEHOLDERS));
	return set_pathtarget_cost_width(root, target);
}

static void *
flat_copy(const void *node, Size bytes)
{
	return memcpy(palloc(bytes), node, bytes);
}

/* Gives a copy of a table's RelOptInfo the paths that the planner would. */
static void
plan_table(PlannerInfo *root, RelOptInfo *table)
{
	List *indexes = table->indexlist;
	ListCell *cell;

	table->indexlist = NIL;
	foreach (cell, indexes)
	{
		IndexOptInfo *index = flat_copy(lfirst(cell), sizeof(IndexOptInfo));

		index->rel = table;
		index->predOK = false;
		table->indexlist = lappend(table->indexlist, index);
	}
	check_index_predicates(root, table);
	add_path(table, create_seqscan_path(root, table, NULL, 0));
	create_index_paths(root, table);
	create_tidscan_paths(root, table);
}

/* Likewise for any other relation, whose rows the planner finds in only one way. */
static void
plan_other(RelOptInfo *other, const RelOptInfo *original)
{
	const Path *model = linitial(original->pathlist);
	Path *path =
		flat_copy(model, IsA(model, SubqueryScanPath) ? sizeof(SubqueryScanPath) : sizeof(Path));
	Cost saved = original->baserestrictcost.per_tuple - other->baserestrictcost.per_tuple;

	path->parent = other;
	path->pathtarget = other->reltarget;
	path->rows = other->rows;
	path->total_cost += other->reltarget->cost.per_tuple * other->rows - saved * other->tuples;
	path->total_cost = Max(path->total_cost, path->startup_cost);
	add_path(other, path);
}

/*
 * The cheapest way to read the relation under only some of its conditions. A scan takes its
 * conditions from its path's RelOptInfo, so the path is made for a copy of that.
 */
static Path *
input_path(PlannerInfo *root, const RelOptInfo *rel, List *conditions, PathTarget *target)
{
	RelOptInfo *copy = flat_copy(rel, sizeof(RelOptInfo));

	copy->pathlist = copy->partial_pathlist = copy->ppilist = copy->joininfo = NIL;
	copy->has_eclass_joins = copy->consider_parallel = false;
	copy->baserestrictinfo = conditions;
	copy->reltarget = target;
	copy->rows =
		clamp_row_est(rel->tuples * clauselist_selectivity(root, conditions, 0, JOIN_INNER, NULL));
	cost_qual_eval(&copy->baserestrictcost, conditions, root);
	if (rel->rtekind == RTE_RELATION)
		plan_table(root, copy);
	else
		plan_other(copy, rel);
	set_cheapest(copy);
	return copy->cheapest_total_path;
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

/*
 * The cost is that of one scan, with the filling of the cache spread over all of them. The node
 * scans directly as long as that is cheaper, so it is made to beat the relation's best other path
 * even where the estimates promise no gain.
 */
static void
set_costs(PlannerInfo *root, Path *path, const LshCachedRequest *request, const Path *fill)
{
	const Path *rival = linitial(path->parent->pathlist);
	double group_rows =
		fill->rows * clauselist_selectivity(root, request->grouping, 0, JOIN_INNER, NULL);
	double row_cost =
		request->plan.test != LSH_CACHED_NO_TEST ? SEARCHED_ROW_COST : RANKED_ROW_COST;
	Cost fill_cost = fill->total_cost + fill->rows * FILL_ROW_COST * cpu_operator_cost;
	QualCost query;
	Cost cost;

	cost_qual_eval_node(&query, (Node *) request->query, root);
	cost = fill_cost / request->outer_rows + query.per_tuple +
		   cpu_operator_cost * (SEARCH_COST + group_rows * row_cost + path->rows * MATCH_COST);
	path->total_cost = fmin(cost, rival->total_cost * RIVAL_SHARE);
	path->startup_cost = fmin(rival->startup_cost, path->total_cost);
}

/* The share of a partitioned table's rows that are in this partition, or 1. */
static double
share_of_rows(PlannerInfo *root, const RelOptInfo *rel)
{
	if (rel->top_parent_relids == NULL)
		return 1;
	return fmin(rel->rows / find_base_rel(root, bms_singleton_member(rel->top_parent_relids))->rows,
				1);
}

static Const *
pack_plan(const LshCachedPlan *plan)
{
	bytea *bytes = palloc(VARHDRSZ + sizeof(LshCachedPlan));

	SET_VARSIZE(bytes, VARHDRSZ + sizeof(LshCachedPlan));
	memcpy(VARDATA(bytes), plan, sizeof(LshCachedPlan));
	return makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(bytes), false, false);
}

static Path *
make_path(PlannerInfo *root, RelOptInfo *rel, LshCachedRequest *request)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;
	LshCachedPlan *plan = &request->plan;
	PathTarget *target = input_target(root, rel, request);
	Path *fill = input_path(root, rel, request->fixed, target);
	Path *direct = fill;
	List *expressions = NIL;

	if (request->narrow != NIL && rel->rtekind == RTE_RELATION)
		direct = input_path(root, rel, list_concat_copy(request->fixed, request->narrow), target);
	plan->value_cost = target->cost.per_tuple;
	plan->fill_rows = fill->rows;
	plan->fill_cost = fill->total_cost - fill->rows * plan->value_cost;
	plan->direct_rows = direct->rows;
	plan->direct_cost = direct->total_cost - direct->rows * plan->value_cost;
	plan->memory_share = share_of_rows(root, rel);
	for (int i = 0; i < LSH_CACHED_EXPRESSIONS; i++)
		expressions = lappend(expressions, request->expressions[i]);

	path->pathtype = T_CustomScan;
	path->parent = rel;
	path->pathtarget = rel->reltarget;
	path->rows = returned_rows(rel, request);
	lsh_inherit_disabled_nodes(path, direct);
	set_costs(root, path, request, fill);
	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	custom->custom_paths = direct == fill ? list_make1(fill) : list_make2(fill, direct);
	custom->custom_private =
		list_make4(pack_plan(plan), lappend(list_copy(target->exprs), request->query), expressions,
				   request->varying);
	custom->methods = &path_methods;
	return path;
}

static void
offer_path(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	LshCachedRequest request;

	if (previous_hook != NULL)
		previous_hook(root, rel, number, entry);
	if (enable_cached_scan && root->parent_root != NULL &&
		lsh_cached_request(root, rel, &request) && is_worth_caching(rel, entry))
		add_path(rel, make_path(root, rel, &request));
}

void
lsh_cached_init(void)
{
	DefineCustomBoolVariable("lsh.enable_cached_scan",
							 "Enables the planner's use of LSH Cached Scan plans.", NULL,
							 &enable_cached_scan, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	RegisterCustomScanMethods(&lsh_cached_scan_methods);
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = offer_path;
}
