/* The planner's hooks: they offer a path for each join that the node can do. */
#include "postgres.h"

#include <math.h>

#include "foreign/fdwapi.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/geqo.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"
#include "utils/guc.h"

#include "compat.h"
#include "join/node/notice.h"
#include "join/node/path.h"

#define MOST_PREVIEWS 4

bool lsh_enable_join = true;

static set_join_pathlist_hook_type previous_join_hook;
static join_search_hook_type previous_search_hook;
static create_upper_paths_hook_type previous_upper_hook;

/* Whether a path can run without a parameter from another table. */
static bool
stands_alone(const Path *path)
{
	return path != NULL && path->param_info == NULL;
}

/* Whether the query may stop reading its joins after their first rows. */
static bool
wants_first_rows(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return (root->tuple_fraction >= 1 || lsh_has_limit(query)) && root->query_pathkeys == NIL &&
		   !query->hasAggs && !query->hasWindowFuncs && query->groupingSets == NIL;
}

/* Previews stop growing well short of the larger input, so that they add little to a full run. */
static int
count_previews(const LshJoinRequest *request)
{
	double rows = Max(request->inputs[LSH_OUTER]->rows, request->inputs[LSH_INNER]->rows);
	int count = 0;

	if (request->type == JOIN_ANTI || !wants_first_rows(request->root))
		return 0;
	while (count < MOST_PREVIEWS && LSH_PREVIEW_ROWS * pow(LSH_PREVIEW_GROWTH, count + 1) <= rows)
		count++;
	return count;
}

/*
 * Gives the cheaper of two ways to get an input's rows and values, and adds what the values will
 * cost the node to `node_cost`. Either the node computes them, or workers below a Gather do.
 */
static Path *
choose_input(const LshJoinRequest *request, const LshNodeJoin *join, int input, Cost *node_cost)
{
	PlannerInfo *root = request->root;
	RelOptInfo *rel = request->inputs[input];
	PathTarget *target = copy_pathtarget(rel->reltarget);
	Cost per_row = 0;
	ListCell *cell;

	foreach (cell, join->searches)
	{
		const LshSearch *search = lfirst(cell);
		Expr *value = lsh_search_value(search, input);
		Cost cost = value != NULL ? lsh_value_cost(root, rel, value) : 0;

		/* A value that a filter guards may raise an error on the rows that fail the filter. */
		if (cost > 0 && search->filters[input] == NIL && is_parallel_safe(root, (Node *) value))
		{
			add_new_column_to_pathtarget(target, lsh_private_column(value));
			per_row += cost;
		}
		else
			*node_cost += rel->rows * cost;
	}

	/* A preview must get the same rows in every run, and a Gather returns them in any order. */
	if (per_row > 0 && rel->partial_pathlist != NIL && join->previews == 0)
	{
		Path *partial;
		Path *gather;

		target->cost.per_tuple += per_row;
		partial =
			(Path *) create_projection_path(root, rel, linitial(rel->partial_pathlist), target);
		gather = (Path *) create_gather_path(root, rel, partial, target, NULL, &rel->rows);
		if (partial->parallel_safe &&
			gather->total_cost < rel->cheapest_total_path->total_cost + rel->rows * per_row)
			return gather;
	}
	*node_cost += rel->rows * per_row;
	return rel->cheapest_total_path;
}

/*
 * A scan may not name the row identity of a partitioned table that is being changed, so the node
 * returns stand-ins. An Append above it gives them their names, since it matches columns by their
 * position. The finished plan leaves out an Append that has one child.
 */
static Path *
name_row_identities(const LshJoinRequest *request, LshJoinPath *path)
{
	PathTarget *target = copy_pathtarget(path->custom.path.pathtarget);

	target->exprs = lsh_use_stand_ins(path, target->exprs);
	path->custom.path.pathtarget = target;
	return (Path *) create_append_path(request->root, request->joinrel, list_make1(path), NIL, NIL,
									   NULL, 0, false, -1);
}

/* Returns NULL if the node cannot do the join. */
static Path *
make_path(const LshJoinRequest *request)
{
	RelOptInfo *joinrel = request->joinrel;
	LshJoinPath *node = (LshJoinPath *) newNode(sizeof(LshJoinPath), T_CustomPath);
	Path *path = &node->custom.path;
	Cost values = 0;

	if (!bms_is_empty(joinrel->lateral_relids) ||
		!stands_alone(request->inputs[LSH_OUTER]->cheapest_total_path) ||
		!stands_alone(request->inputs[LSH_INNER]->cheapest_total_path) ||
		!lsh_sort_conditions(request, node) || !lsh_choose_columns(request, node))
		return NULL;
	node->join.previews = count_previews(request);
	path->pathtype = T_CustomScan;
	path->parent = joinrel;
	path->pathtarget = joinrel->reltarget;
	path->parallel_safe = joinrel->consider_parallel;
	path->rows = joinrel->rows;
	node->custom.flags = CUSTOMPATH_SUPPORT_PROJECTION;
	node->custom.methods = &lsh_node_path_methods;
	for (int input = 0; input < LSH_INPUTS; input++)
	{
		Path *rows = choose_input(request, &node->join, input, &values);

		node->custom.custom_paths = lappend(node->custom.custom_paths, rows);
		path->parallel_safe &= rows->parallel_safe;
		lsh_inherit_disabled_nodes(path, rows);
	}
	lsh_node_cost(request, node);
	path->startup_cost += values;
	path->total_cost += values;
	return node->stand_ins != NIL ? name_row_identities(request, node) : path;
}

static void
offer_path(PlannerInfo *root, RelOptInfo *joinrel, RelOptInfo *outer, RelOptInfo *inner,
		   JoinType type, JoinPathExtraData *extra)
{
	LshJoinRequest request = {root, joinrel, {outer, inner}, type, extra};
	List *comparisons = NIL;
	bool has_gate = false;
	Path *path;
	ListCell *cell;

	foreach (cell, extra->restrictlist)
	{
		RestrictInfo *condition = lfirst_node(RestrictInfo, cell);

		has_gate |= condition->pseudoconstant;
		if (lsh_compares_inputs(&request, (Node *) condition->clause))
			comparisons = lappend(comparisons, condition);
	}

	/* Other extensions get only the joins that they would get without search_joins(). */
	if (previous_join_hook != NULL && (LSH_CUSTOM_JOINS_ARE_GATED || !has_gate))
		previous_join_hook(root, joinrel, outer, inner, type, extra);

	if (!lsh_enable_join || comparisons == NIL)
		return;
	if (lsh_one_match_is_enough(type))
		lsh_correct_hash_joins(&request, comparisons);
	else if (type != JOIN_INNER && type != JOIN_LEFT && type != JOIN_FULL)
		return;
	path = make_path(&request);
	if (path == NULL)
		return;
	lsh_forbid_bets(&request, path->total_cost);
	add_path(joinrel, path);
}

/* Whether any code but offer_path() could be asked for a path of a join in this query. */
static bool
others_make_joins(const PlannerInfo *root)
{
	int foreign_tables = 0;

	for (int id = 1; id < root->simple_rel_array_size; id++)
	{
		const RelOptInfo *rel = root->simple_rel_array[id];

		if (rel != NULL && rel->fdwroutine != NULL && rel->fdwroutine->GetForeignJoinPaths != NULL)
			foreign_tables++;
	}
	return foreign_tables > 1 || set_join_pathlist_hook != offer_path;
}

/*
 * PostgreSQL 15 and 16 offer no extension a join that has a condition on no column, because they
 * would not test that condition. The node tests it itself. So the flag that says that the query has
 * such conditions is cleared while joins are considered, when nothing else reads it.
 */
static RelOptInfo *
search_joins(PlannerInfo *root, int levels, List *inputs)
{
	bool has_gates = root->hasPseudoConstantQuals;
	RelOptInfo *result;

	if (has_gates && lsh_enable_join && !others_make_joins(root))
		root->hasPseudoConstantQuals = false;
	if (previous_search_hook != NULL)
		result = previous_search_hook(root, levels, inputs);
	else if (enable_geqo && levels >= geqo_threshold)
		result = geqo(root, levels, inputs);
	else
		result = standard_join_search(root, levels, inputs);
	root->hasPseudoConstantQuals |= has_gates;
	return result;
}

static void
finish_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			 void *extra)
{
	ListCell *cell;

	if (previous_upper_hook != NULL)
		previous_upper_hook(root, stage, input, output, extra);
	if (stage == UPPERREL_FINAL)
		foreach (cell, output->pathlist)
			lfirst(cell) = lsh_reuse_scores(lfirst(cell));
}

/*
 * The planner asks a similarity condition for its selectivity before it makes paths for the join.
 * That loads the library, so the hooks are in time for the first query of a connection.
 */
void
lsh_node_init(void)
{
	DefineCustomBoolVariable("lsh.enable_join", "Enables the planner's use of LSH Join plans.",
							 NULL, &lsh_enable_join, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL,
							 NULL);
	RegisterCustomScanMethods(&lsh_node_scan_methods);
	previous_join_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = offer_path;
	previous_upper_hook = create_upper_paths_hook;
	create_upper_paths_hook = finish_paths;
	if (!LSH_CUSTOM_JOINS_ARE_GATED)
	{
		previous_search_hook = join_search_hook;
		join_search_hook = search_joins;
	}
	lsh_notice_init();
}
