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
} Key;

static Key *
make_key(Expr *operand, Oid hash, Oid collation, PlanState *node)
{
	Key *key = palloc(sizeof(Key));

	key->expression = ExecInitExpr(operand, node);
	fmgr_info(hash, &key->hash);
	key->collation = collation;
	return key;
}

void
lsh_group_add_equality(const OpExpr *equality, PlanState *node, List **left_keys, List **right_keys)
{
	Oid collation = equality->inputcollid;
	Oid left_hash;
	Oid right_hash;

	if (!get_op_hash_functions(equality->opno, &left_hash, &right_hash))
		elog(ERROR, "could not find hash functions for operator %u", equality->opno);
	*left_keys =
		lappend(*left_keys, make_key(linitial(equality->args), left_hash, collation, node));
	*right_keys =
		lappend(*right_keys, make_key(lsecond(equality->args), right_hash, collation, node));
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

		if (is_null)
			return false;
		*group = hash_combine64(
			*group, DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, datum)));
	}
	return true;
}
