/* The columns and ids of a user's source query. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_oper.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/tuplesort.h"
#include "utils/typcache.h"

#include "join/sql/source.h"
#include "types/source_value.h"

#define COLUMNS_HINT "Select an id, a value such as body or trigrams(name), and optionally a group."

/* The sort of ids takes this fraction of work_mem. */
#define ID_SORT_DIVISOR 8

typedef struct Receiver
{
	LshSource *source;
	LshSourceCallback callback;
	void *argument;
	Tuplesortstate *ids;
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

static void
check_id(LshSource *source, Node *column, Oid wanted)
{
	Oid given = exprType(column);

	source->given_id_type = getBaseType(given);
	if (!(wanted == INT8OID && is_integer(source->given_id_type)) &&
		!IsBinaryCoercible(given, wanted))
		ereport(
			ERROR,
			(errcode(ERRCODE_DATATYPE_MISMATCH),
			 errmsg("the id of %s has type %s, not %s", source->query.name, format_type_be(given),
					wanted == INT8OID ? "an integer type" : format_type_be(wanted)),
			 errhint("Call the function's _as form, with NULL::%s as the first argument.",
					 format_type_be(given))));
	describe_column(&source->id, wanted, exprCollation(column));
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

	if (count != 2 && count != 3)
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("%s must return 2 or 3 columns, but returns %d", source->query.name, count),
				 errhint(COLUMNS_HINT)));
	if (source->tokenize != NULL)
		check_text(source, (Node *) lsecond_node(TargetEntry, targets)->expr);
	else
		check_value(source, (Node *) lsecond_node(TargetEntry, targets)->expr, caller);
	check_id(source, (Node *) linitial_node(TargetEntry, targets)->expr, id_type);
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
receive_row(TupleTableSlot *slot, void *argument)
{
	Receiver *receiver = argument;
	LshSource *source = receiver->source;
	LshSourceRow row = {0};

	if (slot->tts_isnull[0])
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("%s returned a NULL id", source->query.name),
						errhint("Return a key as the first column, or leave such rows out.")));
	row.id = column_datum(&source->id, source->given_id_type, slot->tts_values[0]);
	tuplesort_putdatum(receiver->ids, row.id, false);

	if (!slot->tts_isnull[1] && !(source->grouped && slot->tts_isnull[2]))
	{
		row.value = source->tokenize != NULL ? source->tokenize(DatumGetTextPP(slot->tts_values[1]))
											 : lsh_value_from_datum(slot->tts_values[1]);
		if (source->grouped)
		{
			row.group = column_datum(&source->group, source->given_group_type, slot->tts_values[2]);
			row.group_key = group_key(source, row.group);
		}
	}
	receiver->callback(&row, receiver->argument);
}

static void
refuse_repeated_id(const LshSource *source, Datum id)
{
	Oid output;
	bool is_varlena;

	getTypeOutputInfo(source->id.type, &output, &is_varlena);
	ereport(
		ERROR,
		(errcode(ERRCODE_UNIQUE_VIOLATION), errmsg("%s returned a repeated id", source->query.name),
		 errdetail("The id %s is not unique.", OidOutputFunctionCall(output, id)),
		 errhint(
			 "Return a unique key as the first column, or number the rows with row_number().")));
}

static void
check_unique(LshSource *source, Tuplesortstate *ids)
{
	Datum previous = 0;
	Datum id;
	bool is_null;

	tuplesort_performsort(ids);
	for (bool first = true; lsh_tuplesort_copy_datum(ids, &id, &is_null); first = false)
	{
		CHECK_FOR_INTERRUPTS();
		if (!first && lsh_column_compare(&source->id, previous, id) == 0)
			refuse_repeated_id(source, id);
		if (!first && !source->id.by_value)
			pfree(DatumGetPointer(previous));
		previous = id;
	}
}

void
lsh_source_run(LshSource *source, LshSourceCallback callback, void *argument)
{
	Receiver receiver = {
		.source = source,
		.callback = callback,
		.argument = argument,
		.ids = tuplesort_begin_datum(source->id.type, source->id.less, source->id.collation, false,
									 work_mem / ID_SORT_DIVISOR, NULL, TUPLESORT_NONE)};

	lsh_query_run(&source->query, receive_row, &receiver);
	check_unique(source, receiver.ids);
	tuplesort_end(receiver.ids);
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
