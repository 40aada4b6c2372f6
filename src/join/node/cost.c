/*
 * What the node costs. The constants are in units of cpu_operator_cost, and were fitted to joins of
 * short and long texts at thresholds from 0.5 to 0.8, beside index searches and scans.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "join/node/path.h"
#include "planner/selectivity.h"
#include "util/team.h"

/* The engine chooses its method by trials on a sample. */
#define START_COST 2000
#define SAMPLE_ROWS 200
#define SAMPLED_ROW_COST 400

/* Copying a row in, hashing its value, and sorting it into buckets. */
#define ROW_COST 140
#define BYTE_COST 0.15

/*
 * A value that is computed, as from a text, is larger than its source. This is less than the true
 * cost of tokenizing, which the rival paths are not charged either.
 */
#define SOURCE_BYTE_COST 0.45

/* Candidates are pruned at this cost for each match, unless a scan of every pair is cheaper. */
#define PRUNING_COST 200
#define SCANNED_PAIR_COST 0.1

/* The exact test of a pair, as lsh_similar() declares it. */
#define TEST_COST 20

/* A semi or anti join goes through about this many pairs of an outer row before one is accepted. */
#define PAIRS_TO_ACCEPT 2

/* Each of the engine's workers adds this much to its speed. The leader alone copies the rows in. */
#define WORKER_GAIN 0.5

/* A set takes about this many bytes for each byte of its text. */
#define COMPUTED_BYTES 8

static QualCost
cost_of(PlannerInfo *root, void *expression)
{
	QualCost cost;

	cost_qual_eval_node(&cost, expression, root);
	return cost;
}

Selectivity
lsh_pair_selectivity(const LshJoinRequest *request, List *conditions)
{
	SpecialJoinInfo inner_join = *request->extra->sjinfo;

	inner_join.jointype = JOIN_INNER;
	return clauselist_selectivity(request->root, conditions, 0, JOIN_INNER, &inner_join);
}

Cost
lsh_value_cost(PlannerInfo *root, const RelOptInfo *input, Expr *value)
{
	Cost declared = cost_of(root, value).per_tuple;

	return declared > 0 ? declared + cpu_operator_cost * SOURCE_BYTE_COST * input->reltarget->width
						: 0;
}

/* The cost of putting this many of an input's rows through the engine. */
static Cost
rows_cost(const RelOptInfo *input, double rows)
{
	int width = input->reltarget->width;
	double bytes = rows * (MAXALIGN(width) + SizeofMinimalTupleHeader);
	Cost spill = bytes > (double) get_hash_memory_limit() ? 2 * seq_page_cost * bytes / BLCKSZ : 0;

	return rows * cpu_operator_cost * (ROW_COST + BYTE_COST * width) + spill;
}

/* The conditions on a pair read the score from a column, so computing it is not charged again. */
static void
add_search_cost(const LshJoinRequest *request, const LshSearch *search, Path *path)
{
	PlannerInfo *root = request->root;
	QualCost conditions = cost_of(root, list_concat_copy(search->equalities, search->join_filter));
	double rows[LSH_INPUTS];
	double bytes = 0;
	Cost engine = 0;
	double pairs;
	double matches;

	for (int input = 0; input < LSH_INPUTS; input++)
	{
		const RelOptInfo *rel = request->inputs[input];
		QualCost filter = cost_of(root, search->filters[input]);
		bool is_computed = cost_of(root, lsh_search_value(search, input)).per_tuple > 0;

		rows[input] =
			rel->rows * clauselist_selectivity(root, search->filters[input], 0, JOIN_INNER, NULL);
		path->startup_cost += filter.startup + rel->rows * filter.per_tuple +
							  rows[input] * cpu_operator_cost * list_length(search->equalities);
		engine += rows_cost(rel, rows[input]);
		bytes += rows[input] * rel->reltarget->width * (is_computed ? COMPUTED_BYTES : 1);
	}
	pairs = rows[LSH_OUTER] * rows[LSH_INNER] * lsh_pair_selectivity(request, search->equalities);
	matches = pairs;
	if (search->similarity != NULL)
		matches *= lsh_clause_selectivity(root, &search->clause);
	if (lsh_one_match_is_enough(request->type))
		matches = Min(matches, PAIRS_TO_ACCEPT * rows[LSH_OUTER]);

	engine += cpu_operator_cost * Min(PRUNING_COST * matches, SCANNED_PAIR_COST * pairs);
	path->startup_cost +=
		conditions.startup +
		engine / (1 + WORKER_GAIN * lsh_team_workers_for((uint64) Min(bytes, 1e18))) +
		cpu_operator_cost *
			(START_COST + SAMPLED_ROW_COST * Min(rows[LSH_OUTER] + rows[LSH_INNER], SAMPLE_ROWS));
	path->total_cost +=
		matches * (cpu_operator_cost * TEST_COST + cpu_tuple_cost + conditions.per_tuple);
}

void
lsh_node_cost(const LshJoinRequest *request, LshJoinPath *node)
{
	Path *path = &node->custom.path;
	QualCost filter = cost_of(request->root, node->filter);
	ListCell *cell;

	path->startup_cost = filter.startup + path->pathtarget->cost.startup;
	path->total_cost =
		path->rows * (cpu_tuple_cost + filter.per_tuple + path->pathtarget->cost.per_tuple);
	foreach (cell, node->custom.custom_paths)
		path->startup_cost += ((const Path *) lfirst(cell))->total_cost;
	foreach (cell, node->join.searches)
		add_search_cost(request, lfirst(cell), path);
	path->total_cost += path->startup_cost;
}
