/* The columns and ids of a user's source query. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_oper.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "join/sql/id_check.h"
#include "join/sql/source.h"
#include "types/source_value.h"

#define COLUMNS_HINT "Select an id, a value such as body or trigrams(name), and optionally a group."

typedef struct Receiver
{
	LshSource *source;
	LshSourceCallback callback;
	void *argument;
	LshIdCheck *ids;
} Receiver;

static void
describe_column(LshSourceColumn *column, Oid type, Oid collation)
{
	column->type = type;
	column->collation = collation;
	get_typlenbyval(type, &column->length, &column->by_value);
	get_sort_group_operators(type, true, true, false, &column->less, NULL, NULL, NULL);
	column->order.ssup_cxt = CurrentMemoryContext;
	column->order.ssup_collation = collation;
	PrepareSortSupportFromOrderingOp(column->less, &column->order);
}

static bool
is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

/* Returns the type that the column's datums have. */
static Oid
check_id(const LshQuery *query, Node *column, Oid wanted)
{
	Oid given = exprType(column);

	if (!(wanted == INT8OID && is_integer(getBaseType(given))) && !IsBinaryCoercible(given, wanted))
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("the id of %s has type %s, not %s", query->name, format_type_be(given),
						wanted == INT8OID ? "an integer type" : format_type_be(wanted)),
				 errhint("Call the function's _as form, with NULL::%s as the first argument.",
						 format_type_be(given))));
	return getBaseType(given);
}

static void
check_value(LshSource *source, Node *column, Oid caller)
{
	Oid type = source->value_type = getBaseType(exprType(column));

	if (!lsh_is_value_type(type, caller))
		ereport(
			ERROR,
			(errcode(ERRCODE_DATATYPE_MISMATCH),
			 errmsg(
				 "the value of %s has type %s, not text, an array, lsh_set, lsh_vector or lsh_signature",
				 source->query.name, format_type_be(type)),
			 errhint(COLUMNS_HINT)));
	source->kind = lsh_type_kind(type);
}

static void
check_text(LshSource *source, Node *column)
{
	Oid type = getBaseType(exprType(column));

	if (type != BPCHAROID && !IsBinaryCoercible(type, TEXTOID))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("the value of %s has type %s, not text", source->query.name,
							   format_type_be(type)),
						errhint("Select an id, a text, and optionally a group.")));
	source->value_type = TEXTOID;
	source->kind = LSH_KIND_SET;
}

/* Integers of every width are one type of group, so that two sources may differ in it. */
static void
check_group(LshSource *source, Node *column)
{
	Oid type = source->given_group_type = getBaseType(exprType(column));
	TypeCacheEntry *entry = lookup_type_cache(type, TYPECACHE_HASH_EXTENDED_PROC);

	if (is_integer(type))
		type = INT8OID;
	else if (type == VARCHAROID)
		type = TEXTOID;
	source->grouped = true;
	source->group_key_exact = type == INT8OID;
	describe_column(&source->group, type, exprCollation(column));
	if (OidIsValid(entry->hash_extended_proc))
		fmgr_info(entry->hash_extended_proc, &source->group_hash);
}

static void
check_columns(LshSource *source, Oid id_type, Oid caller)
{
	List *targets = source->query.tree->targetList;
	int count = ExecCleanTargetListLength(targets);
	Node *id;

	if (count != 2 && count != 3)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("%s must return 2 or 3 columns, but returns %d", source->query.name, count),
				 errhint(COLUMNS_HINT)));
	if (source->tokenize != NULL)
		check_text(source, (Node *) lsecond_node(TargetEntry, targets)->expr);
	else
		check_value(source, (Node *) lsecond_node(TargetEntry, targets)->expr, caller);
	id = (Node *) linitial_node(TargetEntry, targets)->expr;
	source->given_id_type = check_id(&source->query, id, id_type);
	describe_column(&source->id, id_type, exprCollation(id));
	if (count == 3)
		check_group(source, (Node *) lthird_node(TargetEntry, targets)->expr);
}

static LshSource *
parse_source(const char *name, const text *query)
{
	LshSource *source = palloc0(sizeof(LshSource));

	source->query = lsh_query_parse(name, query);
	source->ordered = source->query.tree->sortClause != NIL;
	return source;
}

LshSource *
lsh_source_open(const char *name, const text *query, Oid id_type, Oid caller)
{
	LshSource *source = parse_source(name, query);

	lsh_query_convert_value(&source->query, 1, caller);
	check_columns(source, id_type, caller);
	return source;
}

LshSource *
lsh_source_open_text(const char *name, const text *query, Oid id_type, LshTextReader tokenize)
{
	LshSource *source = parse_source(name, query);

	source->tokenize = tokenize;
	check_columns(source, id_type, InvalidOid);
	return source;
}

static void
check_same_type(const char *column, const LshSource *left, Oid left_type, const LshSource *right,
				Oid right_type)
{
	if (left_type != right_type)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("the %s of %s has type %s, but that of %s has type %s", column,
							   left->query.name, format_type_be(left_type), right->query.name,
							   format_type_be(right_type)),
						errhint("Cast one of them, so that both queries return the same types.")));
}

void
lsh_source_check_match(const LshSource *left, const LshSource *right)
{
	check_same_type("value", left, left->value_type, right, right->value_type);
	if (left->grouped != right->grouped)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("%s has a group column, but %s has none",
							   (left->grouped ? left : right)->query.name,
							   (left->grouped ? right : left)->query.name),
						errhint("Return a third column from both queries, or from neither.")));
	check_same_type("group", left, left->group.type, right, right->group.type);

	/* Deterministic collations all agree on what is equal. */
	if (left->group.collation != right->group.collation &&
		!(OidIsValid(left->group.collation) && OidIsValid(right->group.collation) &&
		  get_collation_isdeterministic(left->group.collation) &&
		  get_collation_isdeterministic(right->group.collation)))
		ereport(ERROR, (errcode(ERRCODE_COLLATION_MISMATCH),
						errmsg("the groups of %s and %s have different collations",
							   left->query.name, right->query.name),
						errhint("Give both the same COLLATE clause.")));
}

/* Widens an integer, and detoasts. */
static Datum
column_datum(const LshSourceColumn *column, Oid given_type, Datum datum)
{
	if (column->type == INT8OID && given_type == INT4OID)
		return Int64GetDatum(DatumGetInt32(datum));
	if (column->type == INT8OID && given_type == INT2OID)
		return Int64GetDatum(DatumGetInt16(datum));
	return column->length == -1 ? PointerGetDatum(PG_DETOAST_DATUM(datum)) : datum;
}

static uint64
group_key(LshSource *source, Datum group)
{
	if (source->group_key_exact)
		return DatumGetInt64(group);
	if (!OidIsValid(source->group_hash.fn_oid))
		return 0;
	return DatumGetUInt64(
		FunctionCall2Coll(&source->group_hash, source->group.collation, group, UInt64GetDatum(0)));
}

static void
refuse_null_id(const LshQuery *query, const char *hint)
{
	ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("%s returned a NULL id", query->name), errhint("%s", hint)));
}

LshSourceRow
lsh_source_row(LshSource *source, const Datum *values, const bool *is_null)
{
	LshSourceRow row = {0};

	if (is_null[0])
		refuse_null_id(&source->query, "Return a key as the first column, or leave such rows out.");
	row.id = column_datum(&source->id, source->given_id_type, values[0]);
	if (is_null[1] || (source->grouped && is_null[2]))
		return row;
	row.value = source->tokenize != NULL ? source->tokenize(DatumGetTextPP(values[1]))
										 : lsh_value_from_datum(values[1]);
	if (source->grouped)
	{
		row.group = column_datum(&source->group, source->given_group_type, values[2]);
		row.group_key = group_key(source, row.group);
	}
	return row;
}

static void
receive_row(TupleTableSlot *slot, void *argument)
{
	Receiver *receiver = argument;
	LshSourceRow row = lsh_source_row(receiver->source, slot->tts_values, slot->tts_isnull);

	lsh_id_check_add(receiver->ids, row.id, 1);
	receiver->callback(&row, receiver->argument);
}

void
lsh_source_run(LshSource *source, LshSourceCallback callback, void *argument)
{
	Receiver receiver = {source, callback, argument, lsh_id_check_begin(source)};

	lsh_query_run(&source->query, receive_row, &receiver);
	lsh_id_check_end(receiver.ids);
}

void
lsh_pair_source_open(LshPairSource *source, const text *query, Oid id_type)
{
	List *targets;
	int count;

	source->query = lsh_query_parse("source", query);
	targets = source->query.tree->targetList;
	count = ExecCleanTargetListLength(targets);
	if (count != 2)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("source must return 2 columns, but returns %d", count),
						errhint("Select only the two ids of each pair.")));
	for (int i = 0; i < 2; i++)
		source->given_types[i] = check_id(
			&source->query, (Node *) list_nth_node(TargetEntry, targets, i)->expr, id_type);
	describe_column(&source->id, id_type,
					exprCollation((Node *) linitial_node(TargetEntry, targets)->expr));
}

Datum
lsh_pair_source_id(const LshPairSource *source, const TupleTableSlot *row, int column)
{
	if (row->tts_isnull[column])
		refuse_null_id(
			&source->query,
			"Leave such pairs out. To list a row that has no match, pair it with itself.");
	return column_datum(&source->id, source->given_types[column], row->tts_values[column]);
}

void
lsh_column_pack(const LshSourceColumn *column, Datum datum, StringInfo payload)
{
	static const char padding[8] = {0};

	if (column->by_value)
		appendBinaryStringInfo(payload, (const char *) &datum, sizeof(Datum));
	else
		appendBinaryStringInfo(payload, DatumGetPointer(datum),
							   (int) datumGetSize(datum, false, column->length));
	appendBinaryStringInfo(payload, padding, -payload->len & 7);
}

Datum
lsh_column_unpack(const LshSourceColumn *column, const char **position)
{
	Datum datum = column->by_value ? *(const Datum *) *position : PointerGetDatum(*position);

	*position +=
		TYPEALIGN(8, column->by_value ? sizeof(Datum) : datumGetSize(datum, false, column->length));
	return datum;
}
