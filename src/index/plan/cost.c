/* The cost of a scan of an lsh index, which includes the table rows that the scan itself checks. */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/selfuncs.h"

#include "index/callbacks.h"
#include "index/plan/paths.h"
#include "index/plan/query.h"
#include "index/plan/workload.h"
#include "index/storage/vector_tier.h"
#include "planner/selectivity.h"

/* The share of an index's pages that hold heads, where its profile does not tell. */
#define HEAD_SHARE 0.11

/* Work in operator calls: one head in a scan, one table entry, one search, one exact comparison. */
#define HEAD_OPERATIONS 0.15
#define ENTRY_OPERATIONS 6
#define SEARCH_OPERATIONS 400
#define COMPARE_OPERATIONS 20

/* The same for a byte of token bitmaps, and for a token of a set that is made or that is read. */
#define BITMAP_BYTE_OPERATIONS 0.005
#define MADE_TOKEN_OPERATIONS 1.0
#define STORED_TOKEN_OPERATIONS 0.5

/* The rows that a query is assumed to take when its LIMIT is not known. */
#define UNKNOWN_LIMIT 10

/*
 * A threshold beside ORDER BY and LIMIT is often loose, and a third of all embeddings may reach a
 * cosine of 0.7. So a scan that finds every match is assumed to check this share of the vectors.
 * Above LOOSE_BOUND, the tables make such a scan so fast that it is left its chance.
 */
#define LOOSE_BOUND 0.95
#define LOOSE_BOUND_SHARE 0.2

typedef struct Estimate
{
	PlannerInfo *root;
	const IndexOptInfo *index;
	double loops; /* the number of searches, of which the later find the pages cached */
	LshProfile profile;
	Cost check;      /* of one table row */
	double discount; /* the factor on the cost of reading the index */
} Estimate;

static LshPlannedSearch
planned_search(PlannerInfo *root, const LshIndexQuery *query, double recall)
{
	const Const *value = (const Const *) lsh_index_query_value(query);
	LshPlannedSearch search = {.measure = lsh_clause_measure(root, &query->clause),
							   .reversed = query->reversed,
							   .threshold = lsh_clause_threshold(root, &query->clause),
							   .recall = lsh_clause_recall(root, &query->clause)};

	search.recall = Max(search.recall, recall);
	if (IsA(value, Const) && !value->constisnull &&
		value->consttype == exprType((Node *) lsh_index_query_key(query)))
		search.size = lsh_value_size(lsh_value_from_datum(value->constvalue));
	return search;
}

static Cost
page_cost(const Estimate *estimate, double pages, Cost each)
{
	BlockNumber length = estimate->index->pages;

	pages = Min(pages, length);
	if (estimate->loops > 1)
		pages = index_pages_fetched(pages * estimate->loops, length, length, estimate->root) /
				estimate->loops;
	return pages * each;
}

/* The cost of reading the index: through its tables if they will do, or by scanning its heads. */
static Cost
reading_cost(const Estimate *estimate, const LshWorkload *workload, double matches)
{
	const IndexOptInfo *index = estimate->index;
	double pages = workload->head_bytes > 0 ? (workload->head_bytes + workload->bitmap_bytes) *
												  index->tuples / LSH_PAGE_BYTES
											: HEAD_SHARE * index->pages;
	Cost cost = page_cost(estimate, ceil(pages), seq_page_cost) +
				(HEAD_OPERATIONS + BITMAP_BYTE_OPERATIONS * workload->bitmap_bytes) *
					cpu_operator_cost * index->tuples;

	if (workload->tables > 0 && lsh_probe_mode != LSH_PROBE_SCAN)
		cost = fmin(cost, page_cost(estimate, 2 * workload->tables + matches, random_page_cost) +
							  ENTRY_OPERATIONS * cpu_operator_cost *
								  (workload->tables * matches + workload->entries * index->tuples));
	return (cost + SEARCH_OPERATIONS * cpu_operator_cost) * estimate->discount;
}

/*
 * PostgreSQL prices a row alike whether it holds a name or a book, and does not count the pages of
 * values that are stored out of line. So it takes a scan of long sets to be cheaper than it is. The
 * work in the index, which does grow with the sets, is priced too low by the same factor.
 */
static double
discount_for_long_sets(const Estimate *estimate)
{
	Cost true_check =
		estimate->profile.mean_size * cpu_operator_cost *
		(estimate->index->indexprs != NIL ? MADE_TOKEN_OPERATIONS : STORED_TOKEN_OPERATIONS);

	if (estimate->profile.layout.scheme.shape.kind != LSH_KIND_SET || true_check <= estimate->check)
		return 1;
	return estimate->check / true_check;
}

/* The number of searches that a condition makes: several for key % ANY (array). */
static double
searches_of(PlannerInfo *root, Expr *condition)
{
	return IsA(condition, ScalarArrayOpExpr)
			   ? lsh_array_length_estimate(root, lsecond(((ScalarArrayOpExpr *) condition)->args))
			   : 1;
}

/* What the conditions of a path come to. A scan searches by the cheapest. */
typedef struct Conditions
{
	Selectivity selectivity;
	Cost reading;
	Cost checking;
	double threshold; /* the highest */
} Conditions;

/* `recall` is the least at which the scan will search. */
static Conditions
estimate_conditions(const Estimate *estimate, List *quals, double recall)
{
	PlannerInfo *root = estimate->root;
	double rows = estimate->index->tuples;
	Conditions all = {.selectivity = 1,
					  .reading = reading_cost(estimate, &(LshWorkload){0}, rows),
					  .checking = rows * estimate->check,
					  .threshold = -1};
	ListCell *cell;

	foreach (cell, quals)
	{
		Expr *condition = lfirst_node(RestrictInfo, cell)->clause;
		LshIndexQuery query = lsh_index_query_parse((Node *) condition);
		LshPlannedSearch search = planned_search(root, &query, recall);
		LshWorkload workload = lsh_search_workload(&estimate->profile, &search);
		Selectivity share = lsh_clause_selectivity(root, &query.clause);
		double searches = searches_of(root, condition);
		double checks = Max(workload.checked, share) * rows;
		Cost reading = searches * reading_cost(estimate, &workload, Max(share * rows, 1));

		/* The filter computes the score of each match again. */
		if ((query.flags & (LSH_QUERY_SCORE | LSH_QUERY_LOSSY)) == LSH_QUERY_SCORE)
			checks += share * rows;
		if (cell == list_head(quals) ||
			reading + searches * checks * estimate->check < all.reading + all.checking)
		{
			all.reading = reading;
			all.checking = searches * Max(checks, 1) * estimate->check;
		}
		all.selectivity *= Min(searches * share, 1);
		all.threshold = Max(all.threshold, search.threshold);
	}
	return all;
}

/* The cost of the checks that a nearest-neighbour scan makes before the query has its rows. */
static Cost
nearest_cost(const Estimate *estimate, const IndexPath *path, const Conditions *conditions,
			 LshPlannedSearch search)
{
	const PlannerInfo *root = estimate->root;
	double limit = root->tuple_fraction >= 1 ? root->tuple_fraction : UNKNOWN_LIMIT;
	double share;

	/* Without a near copy, even the best row is so far that an exact search prunes little. */
	if (search.recall >= LSH_SCORE_RECALL)
		limit = Max(limit, UNKNOWN_LIMIT);
	share = conditions->selectivity * Min(limit / Max(path->path.rows, 1), 1);
	search.threshold = conditions->threshold;
	return fmin(lsh_nearest_workload(&estimate->profile, &search, share) * estimate->index->tuples *
					estimate->check,
				conditions->checking);
}

/* PostgreSQL's own orderings have no flags. A scan with neither key nor order gains nothing. */
static bool
is_allowed(PlannerInfo *root, const IndexPath *path, const LshIndexQuery *order)
{
	if (path->indexorderbys == NIL)
		return path->indexclauses != NIL;
	return order->flags != 0 || lsh_allows_distance_path(root, path);
}

void
lsh_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				  Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;
	List *quals = get_quals_from_indexclauses(path->indexclauses);
	Estimate estimate = {.root = root, .index = index, .loops = loop_count};
	LshIndexQuery order = {0};
	LshPlannedSearch nearest = {0};
	Conditions conditions;
	QualCost key;

	if (path->indexorderbys != NIL)
		order = lsh_index_query_parse(linitial(path->indexorderbys));
	*selectivity = clauselist_selectivity(root, add_predicate_to_index_quals(index, NIL),
										  (int) index->rel->relid, JOIN_INNER, NULL);
	*correlation = 0;
	*pages = HEAD_SHARE * index->pages;
	if (!is_allowed(root, path, &order))
	{
		*startup_cost = *total_cost = lsh_forbid_path(path);
		return;
	}

	/* A check costs what a row costs a sequential scan, so that the two compare by their rows. */
	cost_qual_eval(&key, index->indexprs, root);
	estimate.check = cpu_tuple_cost + key.per_tuple + COMPARE_OPERATIONS * cpu_operator_cost +
					 seq_page_cost * index->rel->pages / Max(index->rel->tuples, 1);
	if (!index->hypothetical)
		estimate.profile = lsh_index_profile(index);
	estimate.discount = discount_for_long_sets(&estimate);
	if (path->indexorderbys != NIL && (quals == NIL || order.flags != 0))
		nearest = planned_search(root, &order, order.flags & LSH_QUERY_SET_RECALL ? lsh_recall : 0);
	conditions = estimate_conditions(&estimate, quals, nearest.recall);

	if (nearest.recall == 0 && conditions.threshold <= LOOSE_BOUND &&
		lsh_has_dense_codes(&estimate.profile.layout) &&
		lsh_wants_nearest_matches(root, index, quals))
		conditions.checking =
			Max(conditions.checking, LOOSE_BOUND_SHARE * index->tuples * estimate.check);

	*selectivity *= conditions.selectivity;
	*startup_cost = conditions.reading + index_other_operands_eval_cost(root, quals) +
					index_other_operands_eval_cost(root, path->indexorderbys);
	*total_cost = *startup_cost + conditions.checking;
	if (nearest.recall > 0)
		*startup_cost += nearest_cost(&estimate, path, &conditions, nearest);
	else if (path->indexorderbys != NIL)
		*startup_cost = *total_cost; /* the scan sorts all its matches */
}
