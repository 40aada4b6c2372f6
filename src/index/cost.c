/* amcostestimate. */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/selfuncs.h"

#include "index/callbacks.h"
#include "planner/clause.h"
#include "settings.h"

/* Of an index with the default options: the share of its pages that are heads, and its tables. */
#define HEAD_SHARE 0.11
#define TABLES 20

/* The tables beat a scan from about this Jaccard threshold on. */
#define TABLE_THRESHOLD 0.65

/* Work in operator calls: one head in a scan, one table entry, one search, one exact comparison. */
#define HEAD_OPERATIONS 0.15
#define ENTRY_OPERATIONS 6
#define SEARCH_OPERATIONS 400
#define COMPARE_OPERATIONS 20

/* For each match, so many table entries are read and so many rows checked. */
#define ENTRIES_PER_MATCH 20
#define CHECKS_PER_MATCH 1.5

/* Rows checked before a nearest-neighbour scan returns its first. */
#define NEAREST_CHECKS 50

/* What the conditions allow a search to do. */
typedef struct Conditions
{
	List *clauses;
	bool prunes;
	bool uses_tables;
} Conditions;

static Conditions
read_conditions(PlannerInfo *root, const IndexPath *path)
{
	int kind = lsh_type_kind(path->indexinfo->opcintype[0]);
	Conditions conditions = {0};
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		RestrictInfo *restriction = lfirst_node(IndexClause, cell)->rinfo;
		double threshold = lsh_threshold;
		LshMeasure measure = LSH_MEASURE_DEFAULT;
		LshClause clause;

		conditions.clauses = lappend(conditions.clauses, restriction);
		if (lsh_clause_parse((Node *) restriction->clause, &clause))
		{
			threshold = lsh_clause_threshold(root, &clause);
			measure = lsh_clause_measure(root, &clause);
		}
		if (kind != 0 && measure != LSH_MEASURE_DEFAULT &&
			lsh_kind(kind)->families[measure] !=
				lsh_kind(kind)->families[lsh_kind(kind)->default_measure])
			continue;
		conditions.prunes = true;
		if (measure != LSH_MEASURE_DEFAULT || kind == LSH_KIND_VECTOR)
			threshold *= measure == LSH_MEASURE_JACCARD ? 1 : Max(threshold, 0);
		conditions.uses_tables |= threshold >= TABLE_THRESHOLD && lsh_recall < 1 &&
								  measure != LSH_MEASURE_CONTAINMENT &&
								  lsh_probe_mode != LSH_PROBE_SCAN;
	}
	return conditions;
}

/* A nearest-neighbour scan may return a row late, so it serves only a query that stops early. */
static bool
wants_nearest(const PlannerInfo *root, const IndexPath *path)
{
	return list_length(path->indexorderbys) == 1 &&
		   (lsh_has_limit(root->parse) || (lsh_nearest_cursors && root->tuple_fraction > 0));
}

/* The cost of reading so many pages in each of `loops` searches, of which the later find them
 * cached. */
static Cost
page_cost(PlannerInfo *root, const IndexOptInfo *index, double pages, double loops, Cost each)
{
	pages = Min(pages, index->pages);
	if (loops > 1)
		pages = index_pages_fetched(pages * loops, index->pages, index->pages, root) / loops;
	return pages * each;
}

static Cost
search_cost(PlannerInfo *root, const IndexOptInfo *index, bool uses_tables, double matches,
			double loops)
{
	Cost scan = page_cost(root, index, HEAD_SHARE * index->pages, loops, seq_page_cost) +
				HEAD_OPERATIONS * cpu_operator_cost * index->tuples;
	Cost tables = page_cost(root, index, 2 * TABLES + matches, loops, random_page_cost) +
				  ENTRY_OPERATIONS * cpu_operator_cost * ENTRIES_PER_MATCH * (TABLES + matches);

	return SEARCH_OPERATIONS * cpu_operator_cost + (uses_tables ? Min(scan, tables) : scan);
}

void
lsh_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				  Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;
	Conditions conditions = read_conditions(root, path);
	QualCost expression;
	Cost check;
	double matches;
	double checks;

	*selectivity =
		clauselist_selectivity(root, add_predicate_to_index_quals(index, conditions.clauses),
							   (int) index->rel->relid, JOIN_INNER, NULL);
	*correlation = 0;
	*pages = HEAD_SHARE * index->pages;
	if (path->indexclauses == NIL && !wants_nearest(root, path))
	{
		*startup_cost = *total_cost = lsh_forbid_path(path);
		return;
	}

	cost_qual_eval(&expression, index->indexprs, root);
	check = cpu_tuple_cost + expression.per_tuple + COMPARE_OPERATIONS * cpu_operator_cost;
	matches = Max(*selectivity * index->rel->tuples, 1);
	checks = conditions.prunes ? Min(CHECKS_PER_MATCH * matches, index->tuples) : index->tuples;
	*startup_cost =
		search_cost(root, index, conditions.uses_tables, matches, loop_count) +
		index_other_operands_eval_cost(root, get_quals_from_indexclauses(path->indexclauses)) +
		index_other_operands_eval_cost(root, path->indexorderbys);
	*total_cost = *startup_cost + checks * check;

	if (path->indexclauses == NIL)
		*startup_cost += Min(NEAREST_CHECKS, checks) * check;
	else if (path->indexorderbys != NIL)
		*startup_cost = *total_cost;
}
