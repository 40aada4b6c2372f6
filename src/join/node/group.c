/* The operands are hashed with the functions that a hash join would use. */
#include "postgres.h"

#include "common/hashfn.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"

#include "join/node/group.h"

/* One operand of an equality. */
typedef struct Key
{
	ExprState *expression;
	FmgrInfo hash;
	Oid collation;
	bool nulls_match;
} Key;

static Key *
make_key(const OpExpr *equality, Expr *operand, Oid hash, PlanState *node)
{
	Key *key = palloc(sizeof(Key));

	key->expression = ExecInitExpr(operand, node);
	fmgr_info(hash, &key->hash);
	key->collation = equality->inputcollid;
	key->nulls_match = IsA(equality, DistinctExpr);
	return key;
}

void
lsh_group_add_equality(const OpExpr *equality, PlanState *node, List **left_keys, List **right_keys)
{
	Oid left_hash;
	Oid right_hash;

	if (!get_op_hash_functions(equality->opno, &left_hash, &right_hash))
		elog(ERROR, "could not find hash functions for operator %u", equality->opno);
	*left_keys = lappend(*left_keys, make_key(equality, linitial(equality->args), left_hash, node));
	*right_keys =
		lappend(*right_keys, make_key(equality, lsecond(equality->args), right_hash, node));
}

bool
lsh_group_hash(List *keys, ExprContext *context, uint64 *group)
{
	ListCell *cell;

	*group = 0;
	foreach (cell, keys)
	{
		Key *key = lfirst(cell);
		bool is_null;
		Datum datum = ExecEvalExpr(key->expression, context, &is_null);

		if (is_null && !key->nulls_match)
			return false;
		*group = hash_combine64(
			*group,
			is_null ? 0 : DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, datum)));
	}
	return true;
}
