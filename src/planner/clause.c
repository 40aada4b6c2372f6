/* Recognising similarity conditions. */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"

#include "planner/clause.h"
#include "planner/score.h"
#include "settings.h"
#include "types/compare.h"

/* Assumed for a threshold that is not known until the query runs. */
#define UNKNOWN_THRESHOLD 0.5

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
	if (exprType((Node *) bound) == FLOAT4OID)
		bound = float8_call(F_FLOAT8_FLOAT4, list_make1(bound));
	if (exprType((Node *) bound) != FLOAT8OID || fabs(score->scale) < 1)
		return NULL;
	if (origin != 0)
		bound = float8_call(F_FLOAT8MI, list_make2(bound, lsh_float8_constant(origin)));
	if (score->scale != 1)
		bound = float8_call(F_FLOAT8DIV, list_make2(bound, lsh_float8_constant(score->scale)));
	return bound;
}

/* Takes apart a comparison of a score with a bound, or its negation. */
static bool
parse_comparison(Node *node, bool negated, LshClause *clause)
{
	Oid function;
	List *arguments;
	int outcomes = lsh_call_parse(node, &function, &arguments) ? accepted_outcomes(function) : 0;

	if (outcomes == 0)
		return false;
	if (negated)
		outcomes ^= LESS | EQUAL | GREATER;
	for (int side = 0; side < 2; side++, outcomes = mirrored(outcomes))
	{
		LshScore score;

		if (!lsh_score_parse(list_nth(arguments, side), &score) ||
			(outcomes & (score.scale > 0 ? LESS : GREATER)) != 0)
			continue;
		*clause = (LshClause){
			.left = score.left,
			.right = score.right,
			.threshold = threshold_for(&score, list_nth(arguments, 1 - side), !(outcomes & EQUAL)),
			.measure = score.measure,
			.recall = lsh_float8_constant(LSH_SCORE_RECALL),
			.is_score = true};
		return clause->threshold != NULL;
	}
	return false;
}

bool
lsh_clause_implied(Node *node, LshClause *clause)
{
	return lsh_clause_parse(node, clause) || parse_comparison(node, false, clause);
}

bool
lsh_clause_excluded(Node *node, LshClause *clause)
{
	return parse_comparison(node, true, clause);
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
	Node *node = (Node *) argument;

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
