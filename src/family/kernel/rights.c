/* The rights with which a model's SQL function runs. */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_class.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "compat.h"
#include "family/kernel/rights.h"

/* Whether the current user owns a table, and `writer` may put values in one of its columns. */
static bool
may_write_own_column(Oid table, AttrNumber column, Oid writer)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
	AclMode writing = ACL_INSERT | ACL_UPDATE;
	Oid owner;

	if (!HeapTupleIsValid(tuple))
		return false;
	owner = ((Form_pg_class) GETSTRUCT(tuple))->relowner;
	ReleaseSysCache(tuple);
	return has_privs_of_role(GetUserId(), owner) && !has_privs_of_role(writer, owner) &&
		   (pg_class_aclcheck(table, writer, writing) == ACLCHECK_OK ||
			pg_attribute_aclcheck(table, column, writer, writing) == ACLCHECK_OK);
}

/*
 * A table of the current user's in which `writer` may store values of `type`, or of a domain or an
 * array over it. InvalidOid if there is none.
 */
static Oid
table_open_to(Oid writer, Oid type)
{
	Relation dependencies = table_open(DependRelationId, AccessShareLock);
	Oid table = InvalidOid;
	ScanKeyData keys[2];
	SysScanDesc scan;
	HeapTuple tuple;

	check_stack_depth();
	ScanKeyInit(&keys[0], Anum_pg_depend_refclassid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(TypeRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_refobjid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(type));
	scan = systable_beginscan(dependencies, DependReferenceIndexId, true, NULL, 2, keys);
	while (!OidIsValid(table) && HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Form_pg_depend user = (Form_pg_depend) GETSTRUCT(tuple);

		if (user->classid == TypeRelationId)
			table = table_open_to(writer, user->objid);
		else if (user->classid == RelationRelationId && user->objsubid > 0 &&
				 may_write_own_column(user->objid, (AttrNumber) user->objsubid, writer))
			table = user->objid;
	}
	systable_endscan(scan);
	table_close(dependencies, AccessShareLock);
	return table;
}

static void
refuse_function(Oid function, const char *detail)
{
	const char *user = GetUserNameFromId(GetUserId(), false);

	ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("permission denied to run kernel function %s as \"%s\"",
						   format_procedure(function), user),
					errdetail("%s", detail),
					errhint("If you trust the function, make \"%s\" or a superuser its owner. Or "
							"have its owner declare it SECURITY DEFINER.",
							user)));
}

/* Refuses a function of an unrelated role that could have chosen the model too. */
static void
check_unrelated_owner(Oid function, Oid owner, bool borrowed, Oid caller)
{
	Oid model_type = GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("lsh_kernel"),
									 ObjectIdGetDatum(get_func_namespace(caller)));
	Oid table;

	if (borrowed)
		refuse_function(function,
						psprintf("It belongs to \"%s\", and the model may come from \"%s\".",
								 GetUserNameFromId(owner, false),
								 GetUserNameFromId(GetOuterUserId(), false)));
	table = table_open_to(owner, model_type);
	if (OidIsValid(table))
		refuse_function(function,
						psprintf("It belongs to \"%s\", who may store models in table \"%s\".",
								 GetUserNameFromId(owner, false), get_rel_name(table)));
}

LshKernelRights
lsh_kernel_rights(Oid function, Oid caller)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	LshKernelRights rights = {.user = GetUserId()};

	/* As in a SECURITY DEFINER function: the session runs with rights that it does not have. */
	bool borrowed = !has_privs_of_role(GetOuterUserId(), rights.user);
	bool definer;
	Oid owner;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	owner = ((Form_pg_proc) GETSTRUCT(tuple))->proowner;
	definer = ((Form_pg_proc) GETSTRUCT(tuple))->prosecdef;
	ReleaseSysCache(tuple);

	rights.fixed_path = borrowed;
	if (has_privs_of_role(owner, rights.user))
		return rights;

	/* Becoming an owner whose rights the user has only gives rights up. */
	rights.confined = true;
	if (definer || has_privs_of_role(rights.user, owner))
		rights.user = owner;
	else
		check_unrelated_owner(function, owner, borrowed, caller);
	return rights;
}

/* After an error, aborting the transaction or subtransaction puts back all that this changes. */
Datum
lsh_kernel_invoke(const LshKernelRights *rights, FunctionCallInfo call)
{
	bool was_read_only = XactReadOnly;
	int security;
	int settings;
	Datum result;
	Oid user;

	if (!rights->confined && !rights->fixed_path)
		return FunctionCallInvoke(call);

	GetUserIdAndSecContext(&user, &security);
	settings = NewGUCNestLevel();
	if (rights->fixed_path)
		set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_SAVE, true, 0, false);
	if (rights->confined)
	{
		SetUserIdAndSecContext(rights->user, security | SECURITY_RESTRICTED_OPERATION);
		XactReadOnly = true;
	}
	result = FunctionCallInvoke(call);
	AtEOXact_GUC(false, settings);
	XactReadOnly = was_read_only;
	SetUserIdAndSecContext(user, security);
	return result;
}
