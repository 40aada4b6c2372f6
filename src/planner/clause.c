/* Recognising similarity conditions. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"

#include "planner/clause.h"
#include "planner/run_time.h"
#include "planner/score.h"
#include "settings.h"
#include "types/compare.h"

/* Assumed for a threshold that is not known until the query runs. */
#define UNKNOWN_THRESHOLD 0.5

/* No score comes near this, and dividing it by the scale of one cannot overflow. */
#define FAR_BOUND 1e100

/* The decimal places kept of a bound. The rest is far less than the slack of any numeric score. */
#define BOUND_DIGITS 40

/* The outcomes for which a comparison is true. */
#define LESS 1
#define EQUAL 2
#define GREATER 4

bool
lsh_clause_from_call(Oid function, List *arguments, LshClause *clause)
{
	PGFunction address = list_length(arguments) >= 2 ? lsh_function_address(function) : NULL;

	if (address != lsh_similar && address != lsh_similar_op && address != lsh_verify_op)
		return false;
	*clause = (LshClause){.left = linitial(arguments),
						  .right = lsecond(arguments),
						  .threshold = list_length(arguments) > 2 ? lthird(arguments) : NULL,
						  .measure = list_length(arguments) > 3 ? lfourth(arguments) : NULL,
						  .recall = list_length(arguments) > 4 ? llast(arguments) : NULL,
						  .bayes = address == lsh_verify_op};
	return true;
}

bool
lsh_clause_parse(Node *node, LshClause *clause)
{
	Oid function;
	List *arguments;

	return lsh_call_parse(node, &function, &arguments) &&
		   lsh_clause_from_call(function, arguments, clause);
}

/* The outcomes that a built-in comparison of numbers accepts, or 0 for any other function. */
static int
accepted_outcomes(Oid function)
{
#define COMPARISONS(suffix)                                                                        \
	case F_FLOAT8##suffix:                                                                         \
	case F_FLOAT84##suffix:                                                                        \
	case F_FLOAT48##suffix:                                                                        \
	case F_FLOAT4##suffix:                                                                         \
	case F_INT4##suffix:                                                                           \
	case F_NUMERIC_##suffix

	switch (function)
	{
		COMPARISONS(LT) : return LESS;
		COMPARISONS(LE) : return LESS | EQUAL;
		COMPARISONS(EQ) : return EQUAL;
		COMPARISONS(GE) : return EQUAL | GREATER;
		COMPARISONS(GT) : return GREATER;
		default:
			return 0;
	}
}

static int
mirrored(int outcomes)
{
	return (outcomes & LESS ? GREATER : 0) | (outcomes & EQUAL) | (outcomes & GREATER ? LESS : 0);
}

static Expr *
float8_call(Oid function, List *arguments)
{
	return (Expr *) makeFuncExpr(function, FLOAT8OID, arguments, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static Expr *
numeric_call(Oid function, Expr *argument, Const *constant)
{
	return (Expr *) makeFuncExpr(function, NUMERICOID, list_make2(argument, constant), InvalidOid,
								 InvalidOid, COERCE_EXPLICIT_CALL);
}

static Const *
numeric_constant(double value)
{
	return makeConst(NUMERICOID, -1, InvalidOid, -1,
					 DirectFunctionCall1(float8_numeric, Float8GetDatum(value)), false, false);
}

/* A bound as a float8, or NULL. A numeric is first brought to where its cast cannot fail. */
static Expr *
as_float8(Expr *bound)
{
	switch (exprType((Node *) bound))
	{
		case FLOAT8OID:
			return bound;
		case FLOAT4OID:
			return float8_call(F_FLOAT8_FLOAT4, list_make1(bound));
		case INT4OID:
			return float8_call(F_FLOAT8_INT4, list_make1(bound));
		case NUMERICOID:
			bound = numeric_call(F_NUMERIC_SMALLER, bound, numeric_constant(FAR_BOUND));
			bound = numeric_call(F_NUMERIC_LARGER, bound, numeric_constant(-FAR_BOUND));
			bound = numeric_call(F_ROUND_NUMERIC_INT4, bound,
								 makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
										   Int32GetDatum(BOUND_DIGITS), false, true));
			return float8_call(F_FLOAT8_NUMERIC, list_make1(bound));
		default:
			return NULL;
	}
}

/*
 * The least similarity at which a score can reach `bound`, or pass it if `strict`. Returns NULL if
 * computing that at run time could raise an error that the comparison would not.
 */
static Expr *
threshold_for(const LshScore *score, Expr *bound, bool strict)
{
	double origin = score->offset + copysign(score->slack, score->scale);
	double number;

	if (lsh_constant_number((Node *) bound, &number))
	{
		number = (number - origin) / score->scale;

		/* This matters for "> 0", which rules out the many rows that share nothing. */
		if (strict && score->slack == 0 && number == 0)
			number = DBL_MIN;
		return lsh_float8_constant(number);
	}
	bound = as_float8(bound);
	if (bound == NULL)
		return NULL;
	if (fabs(score->scale) < 1)
	{
		bound = float8_call(F_FLOAT8SMALLER, list_make2(bound, lsh_float8_constant(FAR_BOUND)));
		bound = float8_call(F_FLOAT8LARGER, list_make2(bound, lsh_float8_constant(-FAR_BOUND)));
	}
	if (origin != 0)
		bound = float8_call(F_FLOAT8MI, list_make2(bound, lsh_float8_constant(origin)));
	if (score->scale != 1)
		bound = float8_call(F_FLOAT8DIV, list_make2(bound, lsh_float8_constant(score->scale)));
	return bound;
}

/* Gives x for coalesce(x, constant), if that constant fails the comparison with `bound`. */
static Node *
without_failing_default(Node *node, const Node *bound, int outcomes)
{
	const CoalesceExpr *choice = (const CoalesceExpr *) node;
	double fallback;
	double limit;

	if (!IsA(node, CoalesceExpr) || choice->coalescetype != FLOAT8OID ||
		list_length(choice->args) != 2 || !lsh_constant_number(lsecond(choice->args), &fallback) ||
		!lsh_constant_number(bound, &limit) || isnan(fallback) || isnan(limit))
		return node;
	if (outcomes & (fallback < limit ? LESS : fallback > limit ? GREATER : EQUAL))
		return node;
	return linitial(choice->args);
}

/* The clauses that a comparison of scores with a bound implies, or that its negation does. */
static List *
parse_comparison(Node *node, bool negated)
{
	Oid function;
	List *arguments;
	int outcomes = lsh_call_parse(node, &function, &arguments) ? accepted_outcomes(function) : 0;
	List *clauses = NIL;
	ListCell *cell;

	if (outcomes == 0)
		return NIL;
	if (negated)
		outcomes ^= LESS | EQUAL | GREATER;
	for (int side = 0; side < 2; side++, outcomes = mirrored(outcomes))
	{
		Expr *bound = list_nth(arguments, 1 - side);
		Node *scores = list_nth(arguments, side);

		if (!negated)
			scores = without_failing_default(scores, (Node *) bound, outcomes);
		foreach (cell, lsh_score_terms(scores))
		{
			const LshScore *score = lfirst(cell);
			LshClause *clause = palloc(sizeof(LshClause));

			*clause = (LshClause){.left = score->left,
								  .right = score->right,
								  .threshold = threshold_for(score, bound, !(outcomes & EQUAL)),
								  .measure = score->measure,
								  .recall = lsh_float8_constant(LSH_SCORE_RECALL),
								  .is_score = true};
			if (clause->threshold != NULL && !(outcomes & (score->scale > 0 ? LESS : GREATER)))
				clauses = lappend(clauses, clause);
		}
	}
	return clauses;
}

/*
 * The clauses that "x IS TRUE" or coalesce(x, false) implies. They are marked as scores, so that
 * the original is tested. A constant threshold that might be out of range is left to the function,
 * which refuses it.
 */
static List *
parse_truth_test(Node *x)
{
	List *clauses = lsh_clauses_implied(x);
	LshClause *clause = clauses != NIL ? linitial(clauses) : NULL;
	double threshold;

	if (clause == NULL || clause->is_score)
		return clauses;
	if (clause->bayes ||
		(clause->threshold != NULL && lsh_constant_number((Node *) clause->threshold, &threshold) &&
		 !(threshold >= 0 && threshold <= 1)))
		return NIL;
	clause->is_score = true;
	return clauses;
}

List *
lsh_clauses_implied(Node *node)
{
	LshClause clause;

	check_stack_depth();
	if (IsA(node, BooleanTest) && ((BooleanTest *) node)->booltesttype == IS_TRUE)
		return parse_truth_test((Node *) ((BooleanTest *) node)->arg);
	if (IsA(node, CoalesceExpr) && list_length(((CoalesceExpr *) node)->args) == 2 &&
		equal(lsecond(((CoalesceExpr *) node)->args), makeBoolConst(false, false)))
		return parse_truth_test(linitial(((CoalesceExpr *) node)->args));
	if (lsh_clause_parse(node, &clause))
		return list_make1(memcpy(palloc(sizeof(LshClause)), &clause, sizeof(LshClause)));
	return parse_comparison(node, false);
}

static bool
take_first(List *clauses, LshClause *clause)
{
	if (clauses != NIL)
		*clause = *(LshClause *) linitial(clauses);
	return clauses != NIL;
}

bool
lsh_clause_implied(Node *node, LshClause *clause)
{
	return take_first(lsh_clauses_implied(node), clause);
}

bool
lsh_clause_excluded(Node *node, LshClause *clause)
{
	return take_first(parse_comparison(node, true), clause);
}

/* Every distance is less than NaN, so NaN must rule nothing out. */
double
lsh_score_threshold(int kind, LshMeasure measure, double threshold)
{
	double lowest = lsh_kind(kind)->lowest[measure];

	return threshold > lowest ? Min(threshold, 1) : lowest;
}

/* Gives the value that an argument will probably have, unless that is unknown or NULL. */
static bool
estimate_argument(PlannerInfo *root, Expr *argument, Datum *value)
{
	Node *node = lsh_run_time_source(root, (Node *) argument);

	if (!IsA(node, Const))
		node = estimate_expression_value(root, node);
	if (!IsA(node, Const) || ((Const *) node)->constisnull)
		return false;
	*value = ((Const *) node)->constvalue;
	return true;
}

double
lsh_clause_threshold(PlannerInfo *root, const LshClause *clause)
{
	Datum value;

	if (clause->threshold == NULL)
		return lsh_threshold;
	if (!estimate_argument(root, clause->threshold, &value) || isnan(DatumGetFloat8(value)))
		return UNKNOWN_THRESHOLD;
	return Max(-1, Min(1, DatumGetFloat8(value)));
}

LshMeasure
lsh_clause_measure(PlannerInfo *root, const LshClause *clause)
{
	Datum value;

	if (clause->measure == NULL || !estimate_argument(root, clause->measure, &value))
		return LSH_MEASURE_DEFAULT;
	return lsh_parse_measure(DatumGetTextPP(value));
}

double
lsh_clause_recall(PlannerInfo *root, const LshClause *clause)
{
	Datum value;

	if (clause->recall == NULL || !estimate_argument(root, clause->recall, &value) ||
		!(DatumGetFloat8(value) > 0))
		return lsh_recall;
	return Min(DatumGetFloat8(value), 1);
}

LshMeasure
lsh_resolved_measure(PlannerInfo *root, const LshClause *clause)
{
	LshMeasure measure = lsh_clause_measure(root, clause);
	int kind;

	if (measure != LSH_MEASURE_DEFAULT)
		return measure;
	kind = lsh_type_kind(exprType((Node *) clause->left));
	return kind != 0 ? lsh_kind(kind)->default_measure : LSH_MEASURE_JACCARD;
}

bool
lsh_has_limit(const Query *query)
{
	const Node *limit = query->limitCount;

	return limit != NULL && !(IsA(limit, Const) && ((const Const *) limit)->constisnull);
}
