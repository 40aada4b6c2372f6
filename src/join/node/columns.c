/*
 * Lays out the node's scan tuple, and turns a path into a plan.
 *
 * From PostgreSQL 16, a column is marked with the outer joins that can make it NULL. The conditions
 * of an outer join and its output then mark one column differently, but every reference to a scan
 * tuple must match it exactly. So the scan tuple takes the output's marks, which the nodes above
 * expect, and the conditions are rewritten to those.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/placeholder.h"
#include "utils/builtins.h"

#include "join/node/comparison.h"
#include "join/node/path.h"

typedef struct ScoreReader
{
	LshSearch *search;
	bool is_public; /* any expression of the query may read the score columns */
} ScoreReader;

static bool
same_column(const Node *a, const Node *b)
{
	if (IsA(a, Var) && IsA(b, Var))
		return ((const Var *) a)->varno == ((const Var *) b)->varno &&
			   ((const Var *) a)->varattno == ((const Var *) b)->varattno;
	return IsA(a, PlaceHolderVar) && IsA(b, PlaceHolderVar) &&
		   ((const PlaceHolderVar *) a)->phid == ((const PlaceHolderVar *) b)->phid;
}

static Node *
find_column(const Node *column, List *columns)
{
	ListCell *cell;

	foreach (cell, columns)
		if (same_column(column, lfirst(cell)))
			return lfirst(cell);
	return NULL;
}

/* The inputs that an expression reads. A placeholder that is none of them is computed here. */
static List *
columns_read(Node *expression, List *inputs)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, PVC_INCLUDE_PLACEHOLDERS))
	{
		Node *column = lfirst(cell);

		if (IsA(column, PlaceHolderVar) && find_column(column, inputs) == NULL)
			columns = list_concat(
				columns, columns_read((Node *) ((PlaceHolderVar *) column)->phexpr, inputs));
		else
			columns = lappend(columns, column);
	}
	return columns;
}

/* A placeholder for a row identity. What it holds is never computed: EXPLAIN prints it. */
static Node *
make_stand_in(PlannerInfo *root, const Var *identity)
{
	const RowIdentityVarInfo *info = list_nth(root->row_identity_vars, identity->varattno - 1);
	Var *column = copyObjectImpl(info->rowidvar);

	column->varno = root->parse->resultRelation;
	column->varnosyn = 0;
	return (Node *) make_placeholder_expr(root, (Expr *) column, bms_make_singleton(column->varno));
}

bool
lsh_choose_columns(const LshJoinRequest *request, LshJoinPath *path)
{
	List *inputs = list_concat_copy(request->inputs[LSH_OUTER]->reltarget->exprs,
									request->inputs[LSH_INNER]->reltarget->exprs);
	List *outputs = columns_read((Node *) request->joinrel->reltarget->exprs, inputs);
	ListCell *cell;

	path->columns = list_concat_copy(outputs, inputs);
	foreach (cell, outputs)
	{
		Node *column = lfirst(cell);

		if (!equal(column, find_column(column, outputs)))
			return false;
		if (IsA(column, Var) && ((Var *) column)->varno == ROWID_VAR)
		{
			path->row_identities = lappend(path->row_identities, column);
			path->stand_ins =
				lappend(path->stand_ins, make_stand_in(request->root, (Var *) column));
		}
	}
	return true;
}

static Node *
use_stand_ins(Node *node, void *context)
{
	const LshJoinPath *path = context;
	ListCell *cell;

	if (node == NULL)
		return NULL;
	foreach (cell, path->row_identities)
		if (same_column(node, lfirst(cell)))
			return copyObjectImpl(list_nth(path->stand_ins, foreach_current_index(cell)));
	return expression_tree_mutator(node, use_stand_ins, context);
}

void *
lsh_use_stand_ins(const LshJoinPath *path, void *expression)
{
	return use_stand_ins(expression, unconstify(LshJoinPath *, path));
}

/* Replaces each column in an expression by its counterpart in `columns`, which has other marks. */
static Node *
mark_like(Node *node, void *columns)
{
	Node *column;

	if (node == NULL)
		return NULL;
	column = find_column(node, columns);
	return column != NULL ? copyObjectImpl(column)
						  : expression_tree_mutator(node, mark_like, columns);
}

/* The planner has removed every cast that changes nothing from the query's own expressions. */
Expr *
lsh_private_column(Expr *expression)
{
	const Node *node = (Node *) expression;

	return (Expr *) makeRelabelType(expression, exprType(node), exprTypmod(node),
									exprCollation(node), COERCE_IMPLICIT_CAST);
}

/* The measure that an argument names, or LSH_MEASURE_COUNT if that is not known while planning. */
static LshMeasure
named_measure(const Expr *argument, int kind)
{
	const Const *name = (const Const *) argument;
	LshMeasure measure = LSH_MEASURE_DEFAULT;

	if (argument != NULL)
	{
		if (!IsA(argument, Const) || name->constisnull)
			return LSH_MEASURE_COUNT;
		for (; measure < LSH_MEASURE_COUNT; measure++)
			if (pg_strcasecmp(TextDatumGetCString(name->constvalue), lsh_measure_name(measure)) ==
				0)
				break;
	}
	return measure == LSH_MEASURE_DEFAULT && kind != 0 ? lsh_kind(kind)->default_measure : measure;
}

/* Whether `node` is a call that gives the search's similarity of a pair, or one minus that. */
static bool
is_score_of(const LshSearch *search, Node *node, LshScore *score)
{
	const LshClause *clause = &search->clause;
	int kind;
	LshMeasure measure;

	if (search->similarity == NULL || clause->bayes || !lsh_bare_score_parse(node, score))
		return false;
	kind = lsh_type_kind(exprType((Node *) clause->left));
	measure = named_measure(clause->measure, kind);
	if (measure == LSH_MEASURE_COUNT ? !equal(score->measure, clause->measure)
									 : named_measure(score->measure, kind) != measure)
		return false;
	if (equal(score->left, clause->left) && equal(score->right, clause->right))
		return true;
	return measure != LSH_MEASURE_COUNT && measure != LSH_MEASURE_CONTAINMENT &&
		   equal(score->left, clause->right) && equal(score->right, clause->left);
}

/* A copy of a search whose expressions mark their columns as the scan tuple does. */
static LshSearch *
mark_search(const LshJoinPath *path, const LshSearch *search)
{
	LshNodeJoin join = {.searches = list_make1(unconstify(LshSearch *, search))};
	CustomScan stored;

	lsh_node_join_store(&join, &stored);
	stored.custom_exprs = (List *) mark_like((Node *) stored.custom_exprs, path->columns);
	return linitial(lsh_node_join_load(&stored).searches);
}

/*
 * Whether a score column has its true value in every row of the result. It is NULL in an unmatched
 * row, which the score of NULL columns need not be. And with several searches, the engine has
 * computed only the score of the one that found the pair.
 */
static bool
scores_are_public(const LshJoinPath *path)
{
	const LshSearch *search = linitial(path->join.searches);

	for (int input = 0; input < LSH_INPUTS; input++)
		if (lsh_keeps_unmatched(path->join.type, input) &&
			contain_nonstrict_functions((Node *) lsh_search_value(search, 1 - input)))
			return false;
	return list_length(path->join.searches) == 1;
}

bool
lsh_path_gives_score(const LshJoinPath *path, Node *score)
{
	LshScore parts;

	return scores_are_public(path) && is_score_of(mark_search(path, linitial(path->join.searches)),
												  mark_like(score, path->columns), &parts);
}

/* Gives the search a column for each use of its score in an expression, and makes them read it. */
static Node *
add_score_columns(Node *node, void *context)
{
	const ScoreReader *reader = context;
	LshScore score;
	List **columns;

	if (node == NULL || IsA(node, PlaceHolderVar))
		return node;
	if (!is_score_of(reader->search, node, &score))
		return expression_tree_mutator(node, add_score_columns, context);
	if (!reader->is_public)
		node = (Node *) lsh_private_column((Expr *) node);
	columns = score.scale > 0 ? &reader->search->similarities : &reader->search->distances;
	*columns = list_append_unique(*columns, node);
	return node;
}

/* Reads a value from the input's private column, if the input computes one. */
static void
read_value_from_column(Expr **value, List *columns)
{
	if (*value != NULL && list_member(columns, lsh_private_column(*value)))
		*value = lsh_private_column(*value);
}

static LshSearch *
plan_search(PlannerInfo *root, const LshJoinPath *path, const LshSearch *original, List *columns)
{
	LshSearch *search = mark_search(path, original);
	Node *conditions = (Node *) lsh_search_pair_conditions(search);
	ScoreReader reader = {search, scores_are_public(path)};

	search->parallel_safe = is_parallel_safe(root, conditions) && !contain_subplans(conditions);
	search->similarity = (Expr *) add_score_columns((Node *) search->similarity, &reader);
	search->join_filter = (List *) add_score_columns((Node *) search->join_filter, &reader);
	add_score_columns(mark_like((Node *) path->scores, path->columns), &reader);
	read_value_from_column(&search->clause.left, columns);
	read_value_from_column(&search->clause.right, columns);
	return search;
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom, List *targets, List *clauses,
		  List *inputs)
{
	const LshJoinPath *path = (const LshJoinPath *) custom;
	CustomScan *plan = makeNode(CustomScan);
	LshNodeJoin join = {
		.type = path->join.type, .gate = path->join.gate, .previews = path->join.previews};
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, list_concat_copy(((Plan *) linitial(inputs))->targetlist,
									((Plan *) lsecond(inputs))->targetlist))
	{
		Node *input = (Node *) lfirst_node(TargetEntry, cell)->expr;

		columns = lappend(columns, lsh_use_stand_ins(path, mark_like(input, path->columns)));
	}
	foreach (cell, path->join.searches)
	{
		LshSearch *search = plan_search(root, path, lfirst(cell), columns);

		join.searches = lappend(join.searches, search);
		columns =
			list_concat_unique(columns, list_concat_copy(search->similarities, search->distances));
	}
	foreach (cell, columns)
		plan->custom_scan_tlist =
			lappend(plan->custom_scan_tlist,
					makeTargetEntry(copyObjectImpl(lfirst(cell)),
									(AttrNumber) (foreach_current_index(cell) + 1), NULL, false));
	lsh_node_join_store(&join, plan);
	plan->scan.plan.targetlist = targets;
	plan->scan.plan.qual = (List *) mark_like((Node *) path->filter, path->columns);
	plan->flags = custom->flags;
	plan->custom_plans = inputs;
	plan->methods = &lsh_node_scan_methods;
	return &plan->scan.plan;
}

const CustomPathMethods lsh_node_path_methods = {.CustomName = LSH_NODE_NAME,
												 .PlanCustomPath = make_plan};
