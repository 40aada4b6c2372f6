/*
 * What the node costs. The constants are in units of cpu_operator_cost, and were fitted to joins of
 * short and long texts at thresholds from 0.5 to 0.8, beside index searches and scans.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "join/node/node.h"
#include "planner/clause.h"

/* The engine chooses its method by trials on a sample. */
#define START_COST 2000
#define SAMPLE_ROWS 200
#define SAMPLED_ROW_COST 400

/* Copying a row in, hashing its value, and sorting it into buckets. */
#define ROW_COST 140
#define BYTE_COST 1.3

/* Candidates are pruned at this cost for each match, unless a scan of every pair is cheaper. */
#define PRUNING_COST 200
#define SCANNED_PAIR_COST 0.1

static QualCost
cost_of(PlannerInfo *root, void *expression)
{
	QualCost cost;

	cost_qual_eval_node(&cost, expression, root);
	return cost;
}

/* The share of all pairs that pass, whatever the type of the join. */
static Selectivity
pair_selectivity(PlannerInfo *root, List *conditions, const SpecialJoinInfo *special)
{
	SpecialJoinInfo inner_join = *special;

	inner_join.jointype = JOIN_INNER;
	return clauselist_selectivity(root, conditions, 0, JOIN_INNER, &inner_join);
}

static Cost
input_cost(PlannerInfo *root, const Path *input, Expr *value, int equalities)
{
	double bytes = input->rows * (MAXALIGN(input->pathtarget->width) + SizeofMinimalTupleHeader);
	Cost per_row =
		cost_of(root, value).per_tuple +
		cpu_operator_cost * (ROW_COST + BYTE_COST * input->pathtarget->width + equalities);
	Cost spill = bytes > (double) get_hash_memory_limit() ? 2 * seq_page_cost * bytes / BLCKSZ : 0;

	return input->total_cost + input->rows * per_row + spill;
}

void
lsh_node_cost(PlannerInfo *root, CustomPath *custom, const LshNodeJoin *join,
			  SpecialJoinInfo *special)
{
	Path *path = &custom->path;
	const Path *outer = linitial(custom->custom_paths);
	const Path *inner = lsecond(custom->custom_paths);
	int equalities = list_length(join->equalities);
	double pairs = outer->rows * inner->rows * pair_selectivity(root, join->equalities, special);
	double matches = pairs * pair_selectivity(root, list_make1(join->similarity), special);
	QualCost similarity = cost_of(root, join->similarity);
	QualCost conditions = cost_of(root, list_concat_copy(join->equalities, join->join_filter));
	QualCost filter = cost_of(root, join->filter);
	LshClause clause;
	bool outer_first;
	Cost test;

	lsh_clause_parse((Node *) join->similarity->clause, &clause);
	outer_first = bms_is_subset(pull_varnos(root, (Node *) clause.left), outer->parent->relids);
	test = similarity.per_tuple - cost_of(root, list_make2(clause.left, clause.right)).per_tuple;

	path->startup_cost =
		input_cost(root, outer, outer_first ? clause.left : clause.right, equalities) +
		input_cost(root, inner, outer_first ? clause.right : clause.left, equalities) +
		cpu_operator_cost *
			(START_COST + SAMPLED_ROW_COST * Min(outer->rows + inner->rows, SAMPLE_ROWS) +
			 Min(PRUNING_COST * matches, SCANNED_PAIR_COST * pairs)) +
		similarity.startup + conditions.startup + filter.startup + path->pathtarget->cost.startup;
	path->total_cost =
		path->startup_cost + matches * (test + cpu_tuple_cost + conditions.per_tuple) +
		path->rows * (cpu_tuple_cost + filter.per_tuple + path->pathtarget->cost.per_tuple);
}

/*
 * Each outer row is tested against the inner rows with its key, until one matches. PostgreSQL
 * charges the other conditions of a hashed semi or anti join only once for each row of the result.
 */
Cost
lsh_hash_join_surcharge(PlannerInfo *root, const JoinPath *path, const LshNodeJoin *join,
						SpecialJoinInfo *special)
{
	double equal_rows =
		path->innerjoinpath->parent->rows * pair_selectivity(root, join->equalities, special);
	Selectivity matching = pair_selectivity(root, list_make1(join->similarity), special);
	double tests = equal_rows * matching > 1 ? 1 / matching : equal_rows;

	return path->outerjoinpath->rows * Max(tests - 1, 0) *
		   cost_of(root, join->similarity).per_tuple;
}
