/* Reads a subquery's conditions, ORDER BY and LIMIT. */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "join/cached/request.h"
#include "planner/clause.h"
#include "planner/score.h"
#include "types/overlap.h"

/* Taken for an outer relation whose size the planner does not know yet. */
#define UNKNOWN_OUTER_ROWS 1000

static bool
collect_parameters(Node *node, void *parameters)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXEC)
		*(List **) parameters = lappend(*(List **) parameters, node);
	return expression_tree_walker(node, collect_parameters, parameters);
}

static List *
parameters_in(Node *node)
{
	List *parameters = NIL;

	collect_parameters(node, &parameters);
	return parameters;
}

/* The table's rows according to its statistics, or -1. */
static double
table_rows(const RangeTblEntry *entry)
{
	HeapTuple tuple;
	double rows;

	if (entry->rtekind != RTE_RELATION)
		return -1;
	tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(entry->relid));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for relation %u", entry->relid);
	rows = ((Form_pg_class) GETSTRUCT(tuple))->reltuples;
	ReleaseSysCache(tuple);
	return rows;
}

/*
 * The rows of the relation that gives a parameter its values. The planner has estimated them if the
 * subquery is LATERAL. Any other subquery is planned before the outer query's conditions are read.
 */
static LshOuterRows
source_rows(const PlannerInfo *level, const Node *source)
{
	const Query *query = level->parse;
	bool reads_all = level->tuple_fraction == 0 && !lsh_has_limit(query);
	int number = IsA(source, Var) ? ((const Var *) source)->varno : 0;
	double rows = number > 0 ? table_rows(rt_fetch(number, query->rtable)) : -1;

	if (number < level->simple_rel_array_size && level->simple_rel_array[number] != NULL &&
		level->simple_rel_array[number]->rows > 0)
		return (LshOuterRows){level->simple_rel_array[number]->rows, reads_all};
	if (rows <= 0)
		return (LshOuterRows){UNKNOWN_OUTER_ROWS, false};
	return (LshOuterRows){rows, reads_all && query->jointree->quals == NULL &&
									list_length(query->jointree->fromlist) == 1 &&
									IsA(linitial(query->jointree->fromlist), RangeTblRef)};
}

/* How many values an expression takes in one statement: 0 if it has no outer column. */
static LshOuterRows
outer_rows_of(const PlannerInfo *root, Node *expression)
{
	LshOuterRows most = {0};
	ListCell *parameter;
	ListCell *cell;

	foreach (parameter, parameters_in(expression))
		for (const PlannerInfo *level = root->parent_root; level; level = level->parent_root)
			foreach (cell, level->plan_params)
			{
				const PlannerParamItem *item = lfirst(cell);
				LshOuterRows source;

				if (item->paramId != lfirst_node(Param, parameter)->paramid)
					continue;
				source = source_rows(level, item->item);
				if (source.rows > most.rows)
					most = source;
			}
	return most;
}

static bool
is_correlated(const PlannerInfo *root, Node *expression)
{
	return outer_rows_of(root, expression).rows > 0;
}

/* Whether an expression can be computed once for each row, and kept. */
static bool
is_of_row(const PlannerInfo *root, Node *expression)
{
	return contain_var_clause(expression) && !is_correlated(root, expression) &&
		   !contain_volatile_functions(expression) && !contain_subplans(expression);
}

/* Whether an expression can be computed once for each scan. */
static bool
is_of_scan(Node *expression)
{
	return !contain_var_clause(expression) && !contain_volatile_functions(expression) &&
		   !contain_subplans(expression);
}

/* Takes two compared values if one is the row's and the other comes from an outer query. */
static bool
take_values(const PlannerInfo *root, Expr *left, Expr *right, LshCachedRequest *request)
{
	bool reversed = !contain_var_clause((Node *) left);
	Expr *value = reversed ? right : left;
	Expr *query = reversed ? left : right;

	if (!is_correlated(root, (Node *) query) || !is_of_row(root, (Node *) value) ||
		!is_of_scan((Node *) query))
		return false;
	request->value = value;
	request->query = query;
	request->plan.reversed = reversed;
	request->outer = outer_rows_of(root, (Node *) query);
	return true;
}

/* Of several similarity conditions, takes the one with the highest threshold. */
static void
take_condition(PlannerInfo *root, const RelOptInfo *rel, LshCachedRequest *request)
{
	double highest = -INFINITY;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		LshClause clause;

		if (!lsh_clause_implied((Node *) lfirst_node(RestrictInfo, cell)->clause, &clause) ||
			!is_of_scan((Node *) list_make3(clause.threshold, clause.measure, clause.recall)) ||
			lsh_clause_threshold(root, &clause) <= highest ||
			!take_values(root, clause.left, clause.right, request))
			continue;
		highest = lsh_clause_threshold(root, &clause);
		request->expressions[LSH_CACHED_THRESHOLD] = (Node *) clause.threshold;
		request->expressions[LSH_CACHED_MEASURE] = (Node *) clause.measure;
		request->expressions[LSH_CACHED_RECALL] = (Node *) clause.recall;
		request->plan.test = clause.is_score ? LSH_CACHED_SCORE
							 : clause.bayes  ? LSH_CACHED_BAYES
											 : LSH_CACHED_SIMILAR;
	}
}

/* Rewrites an expression on a partitioned table, or a UNION ALL, for one of its members. */
static Node *
for_member(PlannerInfo *root, Node *expression, Index member)
{
	AppendRelInfo *link = root->append_rel_array != NULL ? root->append_rel_array[member] : NULL;

	if (link == NULL)
		return expression;
	return adjust_appendrel_attrs(root, for_member(root, expression, link->parent_relid), 1, &link);
}

/* A query's wish for only the first rows in some order. */
typedef struct Ranking
{
	Node *key;
	Oid sort_operator;
	bool nulls_first;
	bool keeps_ties;
	Node *limit;
	Node *offset;
} Ranking;

/* A query whose only aggregate is max() or min() needs the first row in that aggregate's order. */
static bool
ranks_by_aggregate(const PlannerInfo *root, Ranking *ranking)
{
	List *calls =
		pull_var_clause((Node *) list_make2(root->processed_tlist, root->parse->havingQual),
						PVC_INCLUDE_AGGREGATES | PVC_RECURSE_PLACEHOLDERS);
	const Aggref *call;
	HeapTuple tuple;

	calls = list_union(NIL, calls);
	if (list_length(calls) != 1 || !IsA(linitial(calls), Aggref))
		return false;
	call = linitial(calls);
	if (list_length(call->args) != 1 || call->aggfilter != NULL)
		return false;
	tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(call->aggfnoid));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", call->aggfnoid);
	*ranking = (Ranking){.key = (Node *) linitial_node(TargetEntry, call->args)->expr,
						 .sort_operator = ((Form_pg_aggregate) GETSTRUCT(tuple))->aggsortop,
						 .limit = (Node *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
													 Int64GetDatum(1), false, FLOAT8PASSBYVAL)};
	ReleaseSysCache(tuple);
	return true;
}

/* Whether the query's result depends only on the first rows, in some order, of its one relation. */
static bool
ranks_rows(const PlannerInfo *root, Ranking *ranking)
{
	const Query *query = root->parse;
	SortGroupClause *first;

	if (bms_membership(root->all_baserels) != BMS_SINGLETON || query->groupClause != NIL ||
		query->groupingSets != NIL || query->hasWindowFuncs || query->rowMarks != NIL)
		return false;
	if (query->hasAggs)
		return ranks_by_aggregate(root, ranking);
	if (query->sortClause == NIL || !lsh_has_limit(query) || query->distinctClause != NIL ||
		query->hasTargetSRFs || root->hasHavingQual)
		return false;
	first = linitial(query->sortClause);
	*ranking = (Ranking){.key = get_sortgroupclause_expr(first, root->processed_tlist),
						 .sort_operator = first->sortop,
						 .nulls_first = first->nulls_first,
						 .keeps_ties = list_length(query->sortClause) > 1 ||
									   query->limitOption == LIMIT_OPTION_WITH_TIES,
						 .limit = query->limitCount,
						 .offset = query->limitOffset};
	return is_of_scan((Node *) list_make2(ranking->limit, ranking->offset));
}

static bool
puts_most_similar_first(const Ranking *ranking, const LshScore *score)
{
	const TypeCacheEntry *type =
		lookup_type_cache(exprType(ranking->key), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

	return OidIsValid(ranking->sort_operator) &&
		   ranking->sort_operator == (score->scale < 0 ? type->lt_opr : type->gt_opr);
}

/* The measure that an argument names; the default unless both it and the type of value are known.
 */
static LshMeasure
known_measure(const Expr *measure, const Expr *value)
{
	int kind = lsh_type_kind(exprType((const Node *) value));
	LshMeasure named = LSH_MEASURE_DEFAULT;

	if (measure != NULL && (!IsA(measure, Const) || ((const Const *) measure)->constisnull))
		return LSH_MEASURE_COUNT;
	if (measure != NULL)
		named = lsh_parse_measure(DatumGetTextPP(((const Const *) measure)->constvalue));
	return named == LSH_MEASURE_DEFAULT && kind != 0 ? lsh_kind(kind)->default_measure : named;
}

/* Whether a score is of the very similarity that the request's condition tests. */
static bool
is_tested(const LshScore *score, const LshCachedRequest *request)
{
	const Expr *tested = (Expr *) request->expressions[LSH_CACHED_MEASURE];
	LshMeasure measure = known_measure(score->measure, request->value);
	Expr *left = request->plan.reversed ? request->query : request->value;
	Expr *right = request->plan.reversed ? request->value : request->query;

	if (request->plan.test == LSH_CACHED_BAYES ||
		(measure == LSH_MEASURE_COUNT ? !equal(score->measure, tested)
									  : measure != known_measure(tested, request->value)))
		return false;
	if (equal(score->left, left) && equal(score->right, right))
		return true;
	return measure != LSH_MEASURE_CONTAINMENT && measure != LSH_MEASURE_COUNT &&
		   equal(score->left, right) && equal(score->right, left);
}

static void
take_ranking(PlannerInfo *root, const RelOptInfo *rel, LshCachedRequest *request)
{
	Ranking ranking;
	LshScore score;

	if (!ranks_rows(root, &ranking) ||
		!lsh_score_parse(for_member(root, ranking.key, rel->relid), &score) ||
		!puts_most_similar_first(&ranking, &score))
		return;
	if (request->plan.test != LSH_CACHED_NO_TEST)
	{
		if (!is_tested(&score, request))
			return;
	}
	else if (is_of_scan((Node *) score.measure) &&
			 take_values(root, score.left, score.right, request))
		request->expressions[LSH_CACHED_MEASURE] = (Node *) score.measure;
	else
		return;
	request->expressions[LSH_CACHED_LIMIT] = ranking.limit;
	request->expressions[LSH_CACHED_OFFSET] = ranking.offset;
	request->plan.nulls_first = ranking.nulls_first;
	request->plan.keeps_ties = ranking.keeps_ties;
	request->plan.tie_margin = 2 * score.slack / fabs(score.scale) + LSH_ROUNDING_MARGIN;
}

/* The condition as "row's key = outer key" if it is an equality that can be hashed, or NULL. */
static OpExpr *
as_equality(const PlannerInfo *root, Expr *condition)
{
	OpExpr *equality;

	if (!is_opclause(condition) || list_length(((OpExpr *) condition)->args) != 2)
		return NULL;
	equality = copyObjectImpl(condition);
	if (!contain_var_clause(linitial(equality->args)))
	{
		if (!OidIsValid(get_commutator(equality->opno)))
			return NULL;
		CommuteOpExpr(equality);
	}
	if (!is_of_row(root, linitial(equality->args)) || !is_of_scan(lsecond(equality->args)) ||
		!op_hashjoinable(equality->opno, exprType(linitial(equality->args))) ||
		!op_strict(equality->opno))
		return NULL;
	return equality;
}

static Cost
cost_of(PlannerInfo *root, void *expression)
{
	QualCost cost;

	cost_qual_eval_node(&cost, expression, root);
	return cost.per_tuple;
}

/* False if a condition that hides rows from the user cannot be applied as the cache is filled. */
static bool
sort_conditions(PlannerInfo *root, const RelOptInfo *rel, LshCachedRequest *request)
{
	Cost value_cost = cost_of(root, request->value) + 10 * cpu_operator_cost;
	List *equalities = NIL;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		RestrictInfo *condition = lfirst_node(RestrictInfo, cell);
		bool is_volatile = contain_volatile_functions((Node *) condition);
		OpExpr *equality;

		/* The planner tests a condition on no column itself, above the node. */
		if (condition->pseudoconstant)
			continue;
		if (!is_volatile && !is_correlated(root, (Node *) condition->clause))
		{
			request->fixed = lappend(request->fixed, condition);
			continue;
		}
		if (condition->security_level < root->qual_security_level)
			return false;
		request->varying = lappend(request->varying, condition);
		if (!is_volatile && cost_of(root, condition) < value_cost)
			request->narrow = lappend(request->narrow, condition);
		if ((equality = as_equality(root, condition->clause)) != NULL)
		{
			request->grouping = lappend(request->grouping, condition);
			equalities = lappend(equalities, equality);
		}
	}
	request->expressions[LSH_CACHED_EQUALITIES] = (Node *) equalities;
	return true;
}

/*
 * The planner does not look for parameters in a scan tuple's definition, and replaces whatever
 * equals one of its columns. So the node lists copies that have another type.
 */
static List *
list_parameters(const LshCachedRequest *request)
{
	List *copies = copyObjectImpl(parameters_in((Node *) request->query));
	ListCell *cell;

	foreach (cell, copies)
		lfirst_node(Param, cell)->paramtype = VOIDOID;
	return copies;
}

bool
lsh_cached_request(PlannerInfo *root, RelOptInfo *rel, LshCachedRequest *request)
{
	*request = (LshCachedRequest){0};
	take_condition(root, rel, request);
	take_ranking(root, rel, request);
	if (request->value == NULL)
		return false;
	request->expressions[LSH_CACHED_PARAMETERS] = (Node *) list_parameters(request);
	return sort_conditions(root, rel, request);
}
