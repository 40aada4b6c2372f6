/* amvalidate: an operator class must hold the operators that scans take its strategies for. */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "index/callbacks.h"
#include "index/search/condition.h"
#include "types/value.h"

static const char *const operator_functions[LSH_STRATEGIES + 1] = {
	[LSH_STRATEGY_SIMILAR] = "lsh_similar_op",
	[LSH_STRATEGY_QUERY] = "lsh_matches",
	[LSH_STRATEGY_DISTANCE] = "lsh_distance",
	[LSH_STRATEGY_COSINE_DISTANCE] = "lsh_cosine_distance",
	[LSH_STRATEGY_VERIFY] = "lsh_verify_op",
	[LSH_STRATEGY_QUERY_ORDER] = "lsh_query_order"};

typedef struct Validation
{
	const char *name;
	Oid type;
	bool valid;
	bool has_strategy[LSH_STRATEGIES + 1];
	bool has_proc[LSH_SUPPORT_PROCS + 1];
} Validation;

static void
complain(Validation *validation, const char *problem)
{
	ereport(INFO,
			(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
			 errmsg("operator class \"%s\" of access method lsh %s", validation->name, problem)));
	validation->valid = false;
}

static void
check_operator(Validation *validation, Form_pg_amop member)
{
	int strategy = member->amopstrategy;
	bool orders = strategy == LSH_STRATEGY_DISTANCE || strategy == LSH_STRATEGY_COSINE_DISTANCE ||
				  strategy == LSH_STRATEGY_QUERY_ORDER;
	bool packed = strategy == LSH_STRATEGY_QUERY || strategy == LSH_STRATEGY_QUERY_ORDER;
	const char *name = format_operator(member->amopopr);

	if (strategy < 1 || strategy > LSH_STRATEGIES)
		complain(validation, psprintf("has operator %s with unknown strategy %d", name, strategy));
	else if (orders != (member->amoppurpose == AMOP_ORDER) ||
			 (orders && !opfamily_can_sort_type(member->amopsortfamily, FLOAT8OID)))
		complain(validation, psprintf("has operator %s with the wrong ORDER BY clause", name));
	else if (!check_amop_signature(member->amopopr, orders ? FLOAT8OID : BOOLOID,
								   member->amoplefttype,
								   packed ? member->amoprighttype : member->amoplefttype) ||
			 strcmp(get_func_name(get_opcode(member->amopopr)), operator_functions[strategy]) != 0)
		complain(validation, psprintf("has operator %s for strategy %d, which must call %s", name,
									  strategy, operator_functions[strategy]));
	else if (member->amoplefttype == validation->type)
		validation->has_strategy[strategy] = true;
}

static void
check_function(Validation *validation, Form_pg_amproc member)
{
	int number = member->amprocnum;
	int arguments = number == LSH_QUERY_PROC ? 4 : 5;
	const char *name = format_procedure(member->amproc);

	if (number < 1 || number > LSH_SUPPORT_PROCS)
		complain(validation, psprintf("has function %s with unknown number %d", name, number));
	else if (!check_amproc_signature(member->amproc, get_func_rettype(member->amproc), true,
									 arguments, arguments, BOOLOID, member->amproclefttype,
									 FLOAT8OID, TEXTOID, FLOAT8OID) ||
			 strcmp(get_func_name(member->amproc), "lsh_query") != 0)
		complain(validation,
				 psprintf("has function %s with the wrong signature for number %d", name, number));
	else if (member->amproclefttype == validation->type)
		validation->has_proc[number] = true;
}

bool
lsh_validate(Oid opclass)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass));
	Form_pg_opclass form;
	Validation validation;
	CatCList *members;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass);
	form = (Form_pg_opclass) GETSTRUCT(tuple);

	/* The class for text has the operators of the sets that it stores. */
	validation =
		(Validation){.name = NameStr(form->opcname),
					 .type = form->opcintype == TEXTOID ? form->opckeytype : form->opcintype,
					 .valid = true};

	members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(form->opcfamily));
	for (int i = 0; i < members->n_members; i++)
		check_operator(&validation, (Form_pg_amop) GETSTRUCT(&members->members[i]->tuple));
	ReleaseCatCacheList(members);
	members = SearchSysCacheList1(AMPROCNUM, ObjectIdGetDatum(form->opcfamily));
	for (int i = 0; i < members->n_members; i++)
		check_function(&validation, (Form_pg_amproc) GETSTRUCT(&members->members[i]->tuple));
	ReleaseCatCacheList(members);

	/* Only signatures have %~, and the strategies after it are optional. */
	for (int strategy = 1; strategy <= LSH_STRATEGY_VERIFY; strategy++)
		if (!validation.has_strategy[strategy] &&
			(strategy != LSH_STRATEGY_VERIFY || lsh_type_kind(validation.type) == 0))
			complain(&validation, psprintf("lacks an operator for strategy %d", strategy));
	for (int number = 1; number <= LSH_SUPPORT_PROCS; number++)
		if (!validation.has_proc[number])
			complain(&validation, psprintf("lacks support function %d", number));
	ReleaseSysCache(tuple);
	return validation.valid;
}
