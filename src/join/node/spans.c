/*
 * A bound says that a number from the inner row is at most, or at least, one from the outer row
 * plus an offset. One upper and one lower bound give the two ends of each row's span.
 */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "join/node/spans.h"

/* More than the relative error of a difference in single precision, and of a number in double. */
#define OFFSET_MARGIN 1e-6
#define NUMBER_MARGIN 1e-15

/* Up to here, different integers are different numbers in double precision. */
#define EXACT_MAX 0x1p52

/* An interval this long may be an infinite one. */
#define OFFSET_MAX 1e18

/* Two numbers of one scale compare as their types do, but for ties. */
typedef enum Scale
{
	SCALE_NONE,
	SCALE_INTEGER,
	SCALE_FLOAT,
	SCALE_NUMERIC,
	SCALE_DATE,
	SCALE_TIMESTAMP,
	SCALE_TIMESTAMPTZ,
	SCALE_INTERVAL
} Scale;

typedef struct Bound
{
	bool is_upper;
	bool is_strict; /* the two numbers may not be equal; false with an offset */
	Expr *operands[LSH_INPUTS];
	Expr *offset;  /* or NULL */
	double factor; /* of the offset */
	ExprState *operand_states[LSH_INPUTS];
	ExprState *offset_state;
	Oid operand_types[LSH_INPUTS];
	Oid offset_type;
} Bound;

struct LshSpanMaker
{
	const LshScanTuple *tuple;
	List *bounds;

	/* The two in use. The second may be NULL; if not, it bounds the other way. */
	Bound *first;
	Bound *second;
};

static Scale
scale_of(const Expr *expression)
{
	switch (getBaseType(exprType((const Node *) expression)))
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return SCALE_INTEGER;
		case FLOAT4OID:
		case FLOAT8OID:
			return SCALE_FLOAT;
		case NUMERICOID:
			return SCALE_NUMERIC;
		case DATEOID:
			return SCALE_DATE;
		case TIMESTAMPOID:
			return SCALE_TIMESTAMP;
		case TIMESTAMPTZOID:
			return SCALE_TIMESTAMPTZ;
		case INTERVALOID:
			return SCALE_INTERVAL;
		default:
			return SCALE_NONE;
	}
}

/* The name of a binary operator of PostgreSQL's own, on two operands of one scale. Otherwise "". */
static const char *
operator_name(const Expr *expression)
{
	const OpExpr *call = (const OpExpr *) expression;

	if (!is_opclause(call) || call->opno >= FirstGenbkiObjectId || list_length(call->args) != 2 ||
		scale_of(linitial(call->args)) == SCALE_NONE ||
		scale_of(linitial(call->args)) != scale_of(lsecond(call->args)))
		return "";
	return get_opname(call->opno);
}

static bool
reads_only(const LshSpanMaker *maker, Expr *expression, int input)
{
	const LshRowPart *part = &maker->tuple->parts[input];
	Bitmapset *columns = lsh_columns_read(expression);

	return bms_next_member(columns, -1) >= part->first &&
		   bms_prev_member(columns, -1) < part->first + part->count;
}

/* Adds the bound "less <= more + factor * offset", if it has an operand from each input. */
static void
add_bound(LshSpanMaker *maker, Expr *less, Expr *more, bool is_strict, Expr *offset, double factor)
{
	Bound bound;

	if (reads_only(maker, less, LSH_INNER) && reads_only(maker, more, LSH_OUTER))
		bound = (Bound){true, is_strict, {[LSH_INNER] = less, [LSH_OUTER] = more}, offset, factor};
	else if (reads_only(maker, less, LSH_OUTER) && reads_only(maker, more, LSH_INNER))
		bound =
			(Bound){false, is_strict, {[LSH_INNER] = more, [LSH_OUTER] = less}, offset, -factor};
	else
		return;
	maker->bounds = lappend(maker->bounds, memcpy(palloc(sizeof(Bound)), &bound, sizeof(Bound)));
}

/* The argument of a call of abs(), or NULL. */
static Expr *
inside_abs(const Expr *expression)
{
	static const Oid functions[] = {F_ABS_INT2,   F_ABS_INT4,   F_ABS_INT8,
									F_ABS_FLOAT4, F_ABS_FLOAT8, F_ABS_NUMERIC};

	for (Size i = 0; i < lengthof(functions) && IsA(expression, FuncExpr); i++)
		if (((const FuncExpr *) expression)->funcid == functions[i])
			return linitial(((const FuncExpr *) expression)->args);
	return NULL;
}

/* The interval in extract(epoch FROM interval), or NULL. */
static Expr *
inside_epoch(const Expr *expression)
{
	const FuncExpr *call = (const FuncExpr *) expression;
	const Const *field;

	if (!IsA(call, FuncExpr) ||
		(call->funcid != F_EXTRACT_TEXT_INTERVAL && call->funcid != F_DATE_PART_TEXT_INTERVAL))
		return NULL;
	field = linitial(call->args);
	return IsA(field, Const) && !field->constisnull &&
				   pg_strcasecmp(TextDatumGetCString(field->constvalue), "epoch") == 0
			   ? lsecond(call->args)
			   : NULL;
}

/* Adds the bounds that follow if `gap` is a difference, and is at most or at least `limit`. */
static void
add_gap(LshSpanMaker *maker, Expr *gap, Expr *limit, bool at_most)
{
	bool is_absolute = at_most && inside_abs(gap) != NULL;
	double unit = 1;
	Expr *x;
	Expr *y;

	if (is_absolute)
		gap = inside_abs(gap);
	if (inside_epoch(gap) != NULL)
	{
		gap = inside_epoch(gap);
		unit = USECS_PER_SEC;
	}
	if (strcmp(operator_name(gap), "-") != 0 || contain_var_clause((Node *) limit))
		return;
	x = linitial(((OpExpr *) gap)->args);
	y = lsecond(((OpExpr *) gap)->args);

	/* A year of an interval is longer in its epoch than in a comparison. */
	if (scale_of(x) == SCALE_INTERVAL)
		return;
	if (at_most)
		add_bound(maker, x, y, false, limit, unit);
	if (is_absolute || !at_most)
		add_bound(maker, y, x, false, limit, at_most ? unit : -unit);
}

static void
add_condition(LshSpanMaker *maker, Expr *condition)
{
	const char *name = operator_name(condition);
	bool is_less = strcmp(name, "<") == 0 || strcmp(name, "<=") == 0;
	Expr *less;
	Expr *more;

	if ((!is_less && strcmp(name, ">") != 0 && strcmp(name, ">=") != 0) ||
		contain_volatile_functions((Node *) condition) || contain_subplans((Node *) condition))
		return;
	less = list_nth(((OpExpr *) condition)->args, !is_less);
	more = list_nth(((OpExpr *) condition)->args, is_less);
	add_bound(maker, less, more, name[1] != '=', NULL, 0);
	add_gap(maker, less, more, true);
	add_gap(maker, more, less, false);
}

/* Two bounds on the same columns make the narrowest spans. */
static void
choose_bounds(LshSpanMaker *maker)
{
	ListCell *cell;
	ListCell *other;

	maker->first = linitial(maker->bounds);
	foreach (cell, maker->bounds)
		foreach (other, maker->bounds)
		{
			Bound *upper = lfirst(cell);
			Bound *lower = lfirst(other);

			if (!upper->is_upper || lower->is_upper)
				continue;
			maker->first = upper;
			maker->second = lower;
			if (bms_equal(lsh_columns_read(upper->operands[LSH_INNER]),
						  lsh_columns_read(lower->operands[LSH_INNER])))
				return;
		}
}

static void
start_bound(Bound *bound, PlanState *node)
{
	for (int input = 0; input < LSH_INPUTS; input++)
	{
		bound->operand_states[input] = ExecInitExpr(bound->operands[input], node);
		bound->operand_types[input] = getBaseType(exprType((Node *) bound->operands[input]));
	}
	bound->offset_state = ExecInitExpr(bound->offset, node);
	if (bound->offset != NULL)
		bound->offset_type = getBaseType(exprType((Node *) bound->offset));
}

LshSpanMaker *
lsh_span_maker_create(List *conditions, const LshScanTuple *tuple, PlanState *node, LshSpans *spans)
{
	LshSpanMaker *maker = palloc0(sizeof(LshSpanMaker));
	ListCell *cell;

	maker->tuple = tuple;
	foreach (cell, conditions)
		add_condition(maker, lfirst(cell));
	if (maker->bounds == NIL)
		return NULL;
	choose_bounds(maker);
	start_bound(maker->first, node);
	if (maker->second != NULL)
		start_bound(maker->second, node);
	*spans = maker->second != NULL ? LSH_SPANS_CLOSED : LSH_SPANS_OPEN;
	return maker;
}

/* Whole days are added up first, so that parts of opposite signs cancel exactly. */
static double
interval_microseconds(const Interval *interval)
{
	int64 days =
		(int64) interval->month * DAYS_PER_MONTH + interval->day + interval->time / USECS_PER_DAY;

	return (double) days * USECS_PER_DAY + (double) (interval->time % USECS_PER_DAY);
}

static double
to_number(Oid type, Datum datum)
{
	switch (type)
	{
		case INT2OID:
			return DatumGetInt16(datum);
		case INT4OID:
		case DATEOID:
			return DatumGetInt32(datum);
		case FLOAT4OID:
			return DatumGetFloat4(datum);
		case FLOAT8OID:
			return DatumGetFloat8(datum);
		case NUMERICOID:
			return DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, datum));
		case INTERVALOID:
			return interval_microseconds(DatumGetIntervalP(datum));
		default:
			return (double) DatumGetInt64(datum);
	}
}

/*
 * A row's number for a bound, negated for a lower bound: a match needs the inner row's to be at
 * most the outer row's. Returns false for NULL.
 */
static bool
evaluate(const LshSpanMaker *maker, const Bound *bound, int input, double *number)
{
	ExprContext *context = maker->tuple->context;
	double loosest = input == LSH_OUTER ? INFINITY : -INFINITY;
	Oid type = bound->operand_types[input];
	double offset = 0;
	double margin = 0;
	bool is_null;
	Datum datum = ExecEvalExpr(bound->operand_states[input], context, &is_null);

	if (is_null)
		return false;
	*number = to_number(type, datum);
	if (input == LSH_OUTER && bound->offset != NULL)
	{
		datum = ExecEvalExpr(bound->offset_state, context, &is_null);
		if (is_null)
			return false;
		offset = bound->factor * to_number(bound->offset_type, datum);
	}
	if (!isfinite(*number) || !(fabs(offset) < OFFSET_MAX))
	{
		*number = loosest;
		return true;
	}
	if (bound->offset != NULL || type == INTERVALOID)
		margin = fabs(*number) * NUMBER_MARGIN + fabs(offset) * OFFSET_MARGIN;
	*number = (bound->is_upper ? 1 : -1) * (*number + offset) + copysign(margin, loosest);

	/* Many rows may have one time, and none of them is before another. */
	if (bound->is_strict && input == LSH_OUTER && type != NUMERICOID && type != INTERVALOID &&
		fabs(*number) < EXACT_MAX)
		*number = nextafter(*number, -INFINITY);
	return true;
}

bool
lsh_span_make(const LshSpanMaker *maker, int input, LshSpan *span)
{
	double first;
	double second = input == LSH_OUTER ? INFINITY : -INFINITY;

	if (!evaluate(maker, maker->first, input, &first) ||
		(maker->second != NULL && !evaluate(maker, maker->second, input, &second)))
		return false;
	*span = input == LSH_OUTER ? (LshSpan){-second, first} : (LshSpan){first, -second};
	return true;
}
