/* The node's inputs. A row's payload in the engine is its number, then any kept columns. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/sysattr.h"
#include "common/hashfn.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "join/node/input.h"
#include "join/node/node.h"
#include "planner/clause.h"

/* One side of an equality. */
typedef struct Key
{
	ExprState *expression;
	FmgrInfo hash;
	Oid collation;
} Key;

/* The columns of the scan tuple that an expression reads. */
static Bitmapset *
columns_of(void *expression)
{
	Bitmapset *columns = NULL;

	pull_varattnos(expression, INDEX_VAR, &columns);
	return columns;
}

static bool
has_column(const Bitmapset *columns, int position)
{
	return bms_is_member(position + 1 - FirstLowInvalidHeapAttributeNumber, columns);
}

/* Whether an expression that reads just one of the inputs reads the outer one. */
static bool
reads_outer(Expr *expression, const LshInput *outer)
{
	Bitmapset *columns = columns_of(expression);

	for (int i = 0; i < outer->count; i++)
		if (has_column(columns, i))
			return true;
	return false;
}

static void
begin_input(LshInput *input, CustomScanState *node, Plan *plan, int flags, int first,
			const Bitmapset *kept)
{
	EState *estate = node->ss.ps.state;
	TupleDesc columns;

	input->node = node;
	input->plan = ExecInitNode(plan, estate, flags);
	node->custom_ps = lappend(node->custom_ps, input->plan);
	columns = ExecGetResultType(input->plan);
	input->first = first;
	input->count = columns->natts;
	input->kept = palloc(input->count * sizeof(bool));
	for (int i = 0; i < input->count; i++)
	{
		input->kept[i] = has_column(kept, first + i);
		if (input->kept[i])
			input->kept_count = i + 1;
	}
	input->stored = ExecInitExtraTupleSlot(estate, columns, &TTSOpsMinimalTuple);
}

static void
add_key(LshInput *input, Expr *expression, Oid hash, Oid collation)
{
	Key *key = palloc(sizeof(Key));

	key->expression = ExecInitExpr(expression, &input->node->ss.ps);
	fmgr_info(hash, &key->hash);
	key->collation = collation;
	input->keys = lappend(input->keys, key);
}

static void
add_equality(const OpExpr *equality, LshInput *outer, LshInput *inner)
{
	bool outer_first = reads_outer(linitial(equality->args), outer);
	Oid left_hash;
	Oid right_hash;

	if (!get_op_hash_functions(equality->opno, &left_hash, &right_hash))
		elog(ERROR, "could not find hash functions for operator %u", equality->opno);
	add_key(outer_first ? outer : inner, linitial(equality->args), left_hash,
			equality->inputcollid);
	add_key(outer_first ? inner : outer, lsecond(equality->args), right_hash,
			equality->inputcollid);
}

void
lsh_inputs_begin(CustomScanState *node, int flags, LshInput *outer, LshInput *inner)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *equalities = list_nth(plan->custom_exprs, LSH_NODE_EQUALITIES);
	Bitmapset *kept =
		columns_of(list_make4(plan->scan.plan.targetlist, plan->scan.plan.qual, equalities,
							  list_nth(plan->custom_exprs, LSH_NODE_JOIN_FILTER)));
	LshClause clause;
	LshInput *left;
	LshInput *right;
	ListCell *cell;

	begin_input(outer, node, linitial(plan->custom_plans), flags, 0, kept);
	begin_input(inner, node, lsecond(plan->custom_plans), flags, outer->count, kept);

	lsh_clause_parse(list_nth(plan->custom_exprs, LSH_NODE_SIMILARITY), &clause);
	left = reads_outer(clause.left, outer) ? outer : inner;
	right = left == outer ? inner : outer;
	left->is_first_argument = true;
	left->value = ExecInitExpr(clause.left, &node->ss.ps);
	right->value = ExecInitExpr(clause.right, &node->ss.ps);
	foreach (cell, equalities)
		add_equality(lfirst_node(OpExpr, cell), outer, inner);
}

void
lsh_inputs_place(LshInput *outer, LshInput *inner, bool symmetric)
{
	outer->side = symmetric || outer->is_first_argument ? LSH_LEFT : LSH_RIGHT;
	inner->side = outer->side == LSH_LEFT ? LSH_RIGHT : LSH_LEFT;
}

static inline void
show_columns(const LshInput *input, TupleTableSlot *row, int count)
{
	TupleTableSlot *scan = input->node->ss.ss_ScanTupleSlot;

	slot_getsomeattrs(row, count);
	for (int i = 0; i < count; i++)
	{
		scan->tts_values[input->first + i] = row->tts_values[i];
		scan->tts_isnull[input->first + i] = row->tts_isnull[i];
	}
}

void
lsh_input_show(const LshInput *input, TupleTableSlot *row)
{
	show_columns(input, row != NULL ? row : ExecStoreAllNullTuple(input->stored), input->count);
}

MinimalTuple
lsh_input_pack(const LshInput *input)
{
	const TupleTableSlot *scan = input->node->ss.ss_ScanTupleSlot;
	bool *is_null = palloc(input->count * sizeof(bool));

	for (int i = 0; i < input->count; i++)
		is_null[i] = !input->kept[i] || scan->tts_isnull[input->first + i];
	return lsh_form_minimal_tuple(input->stored->tts_tupleDescriptor,
								  scan->tts_values + input->first, is_null);
}

/* Hashes the row's sides of the equalities into its group. Returns false if one is NULL. */
static bool
hash_keys(const LshInput *input, ExprContext *context, uint64 *group)
{
	ListCell *cell;

	*group = 0;
	foreach (cell, input->keys)
	{
		Key *key = lfirst(cell);
		bool is_null;
		Datum datum = ExecEvalExpr(key->expression, context, &is_null);

		if (is_null)
			return false;
		*group = hash_combine64(
			*group, DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, datum)));
	}
	return true;
}

void
lsh_input_add(const LshInput *input, LshJoin *join, int64 number)
{
	ExprContext *context = input->node->ss.ps.ps_ExprContext;
	uint64 group;
	Datum value;
	bool is_null;
	int64 *payload = &number;
	uint32 bytes = sizeof(int64);

	if (!hash_keys(input, context, &group))
		return;
	value = ExecEvalExpr(input->value, context, &is_null);
	if (is_null)
		return;
	if (input->kept_count > 0)
	{
		MinimalTuple tuple = lsh_input_pack(input);

		bytes += tuple->t_len;
		payload = palloc(bytes);
		payload[0] = number;
		memcpy(payload + 1, tuple, tuple->t_len);
	}
	lsh_join_add(join, input->side, lsh_value_from_datum(value), group, payload, bytes);
}

static const int64 *
payload_of(const LshInput *input, const LshPair *pair)
{
	return (const int64 *) (input->side == LSH_LEFT ? pair->a : pair->b);
}

int64
lsh_input_number(const LshInput *input, const LshPair *pair)
{
	return *payload_of(input, pair);
}

void
lsh_input_show_pair(const LshInput *input, const LshPair *pair)
{
	MinimalTuple tuple = (MinimalTuple) (payload_of(input, pair) + 1);

	if (input->kept_count > 0)
		show_columns(input, ExecStoreMinimalTuple(tuple, input->stored, false), input->kept_count);
}
