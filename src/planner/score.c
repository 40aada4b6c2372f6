/* Recognising scores. */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "planner/score.h"
#include "types/compare.h"

/* Bounds on the relative error of one step. A cast to numeric keeps 15 digits, or 6 of a real. */
#define DOUBLE_ERROR 1e-14
#define REAL_ERROR 1e-5

/* A bound on the relative error that a whole sum gives each of its terms. */
#define SUM_ERROR 1e-11

/* Larger constants are not followed, so that no arithmetic on a score can overflow. */
#define LARGEST_SCALE 1e9

Expr *
lsh_float8_constant(double value)
{
	return (Expr *) makeConst(FLOAT8OID, -1, InvalidOid, sizeof(float8), Float8GetDatum(value),
							  false, FLOAT8PASSBYVAL);
}

Expr *
lsh_text_constant(const char *value)
{
	return (Expr *) makeConst(TEXTOID, -1, InvalidOid, -1, CStringGetTextDatum(value), false,
							  false);
}

bool
lsh_constant_number(const Node *node, double *number)
{
	const Const *constant = (const Const *) node;

	if (!IsA(node, Const) || constant->constisnull)
		return false;
	switch (constant->consttype)
	{
		case FLOAT8OID:
			*number = DatumGetFloat8(constant->constvalue);
			return true;
		case FLOAT4OID:
			*number = DatumGetFloat4(constant->constvalue);
			return true;
		case INT4OID:
			*number = DatumGetInt32(constant->constvalue);
			return true;
		case NUMERICOID:
			*number = DatumGetFloat8(
				DirectFunctionCall1(numeric_float8_no_overflow, constant->constvalue));
			return true;
		default:
			return false;
	}
}

bool
lsh_call_parse(const Node *node, Oid *function, List **arguments)
{
	if (IsA(node, FuncExpr))
	{
		*function = ((const FuncExpr *) node)->funcid;
		*arguments = ((const FuncExpr *) node)->args;
		return true;
	}
	if (IsA(node, OpExpr))
	{
		const OpExpr *operation = (const OpExpr *) node;

		*function =
			OidIsValid(operation->opfuncid) ? operation->opfuncid : get_opcode(operation->opno);
		*arguments = operation->args;
		return true;
	}
	return false;
}

/* A function whose address has been looked up. Planning one search asks for it about ten times. */
typedef struct KnownFunction
{
	Oid function;
	PGFunction address;
} KnownFunction;

static KnownFunction known_functions[64];

static void
forget_functions(Datum argument, int cache, uint32 hash)
{
	memset(known_functions, 0, sizeof(known_functions));
}

/* The name is checked first because looking up an address loads the function's library. */
static PGFunction
look_up_address(Oid function)
{
	char *name = get_func_name(function);
	FmgrInfo info;

	if (name == NULL || strncmp(name, "lsh_", 4) != 0)
		return NULL;
	fmgr_info(function, &info);
	return info.fn_addr;
}

PGFunction
lsh_function_address(Oid function)
{
	static bool watching;
	KnownFunction *known = &known_functions[function % lengthof(known_functions)];

	if (function < FirstNormalObjectId)
		return NULL;
	if (!watching)
		CacheRegisterSyscacheCallback(PROCOID, forget_functions, 0);
	watching = true;
	if (known->function != function)
	{
		PGFunction address = look_up_address(function);

		*known = (KnownFunction){function, address};
	}
	return known->address;
}

const char *
lsh_distance_operator(Oid function)
{
	PGFunction address = lsh_function_address(function);

	if (address == lsh_distance)
		return "<->";
	return address == lsh_cosine_distance ? "<=>" : NULL;
}

/* The index and the join know only the maximum-likelihood estimate, which bounds no other. */
static bool
is_default_estimator(const Node *estimator)
{
	return IsA(estimator, Const) && !((const Const *) estimator)->constisnull &&
		   pg_strcasecmp(TextDatumGetCString(((const Const *) estimator)->constvalue), "mle") == 0;
}

static bool
parse_comparing_call(Oid function, List *arguments, LshScore *score)
{
	PGFunction address = list_length(arguments) >= 2 ? lsh_function_address(function) : NULL;

	if (address == lsh_distance || address == lsh_cosine_distance)
		*score = (LshScore){.measure = address == lsh_distance ? NULL : lsh_text_constant("cosine"),
							.scale = -1,
							.offset = 1,
							.slack = DOUBLE_ERROR};
	else if ((address == lsh_similarity && list_length(arguments) == 3) ||
			 (address == lsh_signature_similarity && is_default_estimator(llast(arguments))))
		*score = (LshScore){.measure = lthird(arguments), .scale = 1};
	else
		return false;
	score->left = linitial(arguments);
	score->right = lsecond(arguments);
	return true;
}

/* Parses `inner`, and makes the score that of factor * inner + addend, with a relative error. */
static bool
parse_scaled(Node *inner, double factor, double addend, double error, LshScore *score)
{
	if (!lsh_score_parse(inner, score))
		return false;
	score->scale *= factor;
	score->offset = score->offset * factor + addend;
	score->slack = score->slack * fabs(factor) + error * (fabs(score->scale) + fabs(score->offset));
	return fabs(score->scale) >= 1 / LARGEST_SCALE && fabs(score->scale) <= LARGEST_SCALE &&
		   fabs(score->offset) <= LARGEST_SCALE;
}

/*
 * Parses `inner`, and makes the score that of it rounded to `digits` decimal places. That moves it
 * by at most `units` of the last place.
 */
static bool
parse_rounded(Node *inner, double digits, double units, LshScore *score)
{
	if (digits < 0 || !parse_scaled(inner, 1, 0, DOUBLE_ERROR, score))
		return false;
	score->slack += pow(10, -digits) * units;
	return true;
}

/* The s of numeric(p, s), which the type modifier holds as a signed number of 11 bits. */
static int
typmod_scale(int32 typmod)
{
	int bits = (typmod - VARHDRSZ) % 2048;

	return bits < 1024 ? bits : bits - 2048;
}

/* Parses a built-in function of two arguments, of which one is the constant `number`. */
static bool
parse_arithmetic(Oid function, Node *inner, double number, bool number_first, LshScore *score)
{
	switch (function)
	{
		case F_FLOAT8PL:
		case F_NUMERIC_ADD:
			return parse_scaled(inner, 1, number, DOUBLE_ERROR, score);
		case F_FLOAT8MI:
		case F_NUMERIC_SUB:
			return number_first ? parse_scaled(inner, -1, number, DOUBLE_ERROR, score)
								: parse_scaled(inner, 1, -number, DOUBLE_ERROR, score);
		case F_FLOAT8MUL:
		case F_NUMERIC_MUL:
			return parse_scaled(inner, number, 0, DOUBLE_ERROR, score);
		case F_FLOAT8DIV:
			return !number_first && parse_scaled(inner, 1 / number, 0, DOUBLE_ERROR, score);
		case F_ROUND_NUMERIC_INT4:
			return !number_first && parse_rounded(inner, number, 0.5, score);
		case F_TRUNC_NUMERIC_INT4:
			return !number_first && parse_rounded(inner, number, 1, score);
		case F_NUMERIC_NUMERIC_INT4:
			return !number_first && number >= VARHDRSZ &&
				   parse_rounded(inner, typmod_scale((int32) number), 0.5, score);
		default:
			return false;
	}
}

bool
lsh_score_parse(Node *node, LshScore *score)
{
	Oid function;
	List *arguments;
	double number;

	check_stack_depth();
	if (!lsh_call_parse(node, &function, &arguments))
		return false;
	switch (function)
	{
		case F_FLOAT8UM:
			return parse_scaled(linitial(arguments), -1, 0, 0, score);
		case F_NUMERIC_FLOAT8:
			return parse_scaled(linitial(arguments), 1, 0, DOUBLE_ERROR, score);
		case F_FLOAT4_FLOAT8:
			return parse_scaled(linitial(arguments), 1, 0, REAL_ERROR, score);
		case F_ROUND_FLOAT8:
		case F_ROUND_NUMERIC:
		case F_INT4_FLOAT8:
		case F_INT4_NUMERIC:
			return parse_rounded(linitial(arguments), 0, 0.5, score);
		case F_FLOOR_FLOAT8:
		case F_FLOOR_NUMERIC:
		case F_CEIL_FLOAT8:
		case F_CEIL_NUMERIC:
		case F_CEILING_FLOAT8:
		case F_CEILING_NUMERIC:
		case F_TRUNC_FLOAT8:
			return parse_rounded(linitial(arguments), 0, 1, score);
		default:
			break;
	}
	if (function >= FirstNormalObjectId || list_length(arguments) != 2)
		return parse_comparing_call(function, arguments, score);
	if (lsh_constant_number(lsecond(arguments), &number))
		return parse_arithmetic(function, linitial(arguments), number, false, score);
	return lsh_constant_number(linitial(arguments), &number) &&
		   parse_arithmetic(function, lsecond(arguments), number, true, score);
}

/* A sum of scores, taken apart. */
typedef struct Sum
{
	List *terms;   /* LshScores, of which only the calls and the scales count */
	double offset; /* of the whole sum */
	double slack;  /* likewise, with all similarities anywhere from -1 to 1 */
} Sum;

/* Adds weight * score to a sum, and gives the term. */
static LshScore *
add_score(Sum *sum, const LshScore *score, double weight)
{
	LshScore *term = palloc(sizeof(LshScore));

	*term = *score;
	term->scale *= weight;
	sum->offset += weight * score->offset;
	sum->slack += fabs(weight) * (fabs(score->scale) + score->slack +
								  SUM_ERROR * (fabs(score->scale) + fabs(score->offset)));
	return term;
}

/* Adds weight * node to a sum. Returns false if the node is no sum of scores and constants. */
static bool
add_terms(Sum *sum, Node *node, double weight)
{
	LshScore score;
	Oid function;
	List *arguments;
	double number;

	check_stack_depth();
	if (lsh_score_parse(node, &score))
	{
		sum->terms = lappend(sum->terms, add_score(sum, &score, weight));
		return true;
	}
	if (lsh_constant_number(node, &number))
	{
		add_score(sum, &(LshScore){.offset = number}, weight);
		return true;
	}

	/* A missing field's score bounds the other terms, but says nothing of its own values. */
	if (IsA(node, CoalesceExpr))
	{
		arguments = ((CoalesceExpr *) node)->args;
		if (list_length(arguments) != 2 || !lsh_score_parse(linitial(arguments), &score) ||
			!lsh_constant_number(lsecond(arguments), &number) ||
			!(fabs(number - score.offset) <= fabs(score.scale)))
			return false;
		add_score(sum, &score, weight);
		return true;
	}

	if (!lsh_call_parse(node, &function, &arguments))
		return false;
	if (function == F_FLOAT8PL || function == F_FLOAT8MI)
		return add_terms(sum, linitial(arguments), weight) &&
			   add_terms(sum, lsecond(arguments), function == F_FLOAT8PL ? weight : -weight);
	if (function == F_FLOAT8MUL && lsh_constant_number(linitial(arguments), &number))
		return add_terms(sum, lsecond(arguments), weight * number);
	return (function == F_FLOAT8MUL || function == F_FLOAT8DIV) &&
		   lsh_constant_number(lsecond(arguments), &number) &&
		   add_terms(sum, linitial(arguments),
					 function == F_FLOAT8MUL ? weight * number : weight / number);
}

static int
heaviest_first(const ListCell *a, const ListCell *b)
{
	double left = fabs(((const LshScore *) lfirst(a))->scale);
	double right = fabs(((const LshScore *) lfirst(b))->scale);

	return (left < right) - (left > right);
}

List *
lsh_score_terms(Node *node)
{
	LshScore *single = palloc(sizeof(LshScore));
	Sum sum = {0};
	ListCell *cell;

	if (lsh_score_parse(node, single))
		return list_make1(single);
	if (!add_terms(&sum, node, 1) || !(sum.slack + fabs(sum.offset) <= LARGEST_SCALE))
		return NIL;
	foreach (cell, sum.terms)
	{
		LshScore *term = lfirst(cell);

		term->offset = sum.offset;
		term->slack = sum.slack - fabs(term->scale);
		if (fabs(term->scale) < 1 / LARGEST_SCALE)
			sum.terms = foreach_delete_current(sum.terms, cell);
	}
	list_sort(sum.terms, heaviest_first);
	return sum.terms;
}
