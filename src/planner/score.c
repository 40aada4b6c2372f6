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
#include "utils/lsyscache.h"

#include "planner/score.h"
#include "types/compare.h"

/* Bounds on the relative error of one step. A cast to numeric keeps 15 digits, or 6 of a real. */
#define DOUBLE_ERROR 1e-14
#define REAL_ERROR 1e-5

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

/* The name is checked first because looking up an address loads the function's library. */
PGFunction
lsh_function_address(Oid function)
{
	char *name = function >= FirstNormalObjectId ? get_func_name(function) : NULL;
	FmgrInfo info;

	if (name == NULL || strncmp(name, "lsh_", 4) != 0)
		return NULL;
	fmgr_info(function, &info);
	return info.fn_addr;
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

/* Parses `inner`, and makes the score that of it rounded to `digits` decimal places. */
static bool
parse_rounded(Node *inner, double digits, LshScore *score)
{
	if (digits < 0 || !parse_scaled(inner, 1, 0, DOUBLE_ERROR, score))
		return false;
	score->slack += pow(10, -digits) / 2;
	return true;
}

/* Parses a built-in function of two arguments, of which one is the constant `number`. */
static bool
parse_arithmetic(Oid function, Node *inner, double number, bool number_first, LshScore *score)
{
	switch (function)
	{
		case F_FLOAT8PL:
			return parse_scaled(inner, 1, number, DOUBLE_ERROR, score);
		case F_FLOAT8MI:
			return number_first ? parse_scaled(inner, -1, number, DOUBLE_ERROR, score)
								: parse_scaled(inner, 1, -number, DOUBLE_ERROR, score);
		case F_FLOAT8MUL:
		case F_NUMERIC_MUL:
			return parse_scaled(inner, number, 0, DOUBLE_ERROR, score);
		case F_ROUND_NUMERIC_INT4:
			return !number_first && parse_rounded(inner, number, score);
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
			return parse_rounded(linitial(arguments), 0, score);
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
