/*
 * Citus sends a worker the query as the user wrote it, and none of the session's settings. Two
 * things keep a worker from using its own.
 *
 * The coordinator passes its settings on before it runs a distributed plan that may need them. It
 * uses Citus's way for that: a SET LOCAL, repeated in each transaction that Citus opens on a
 * worker.
 *
 * That takes this library to be loaded on the coordinator, and the need to show in the query, which
 * it does not for a trigger. So in a connection from another node, a worker's own settings are
 * replaced: the threshold by one that is refused, and the recall by one that serves any caller.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "executor/executor.h"
#include "executor/spi.h"
#include "nodes/extensible.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/planner.h"
#include "utils/guc.h"
#include "utils/plancache.h"
#include "utils/syscache.h"

#include "planner/citus.h"
#include "planner/clause.h"
#include "settings.h"

/* A plan that needs no settings depends on this cache, which does not exist. */
#define NEEDS_NO_SETTINGS (-1)

static const char *const setting_names[] = {"lsh.threshold", "lsh.recall", "lsh.epsilon",
											"lsh.delta",     "lsh.gamma",  "lsh.probe"};

static planner_hook_type previous_planner;
static ExecutorStart_hook_type previous_start;

/* When this transaction last passed the settings on, if it has, and their lsh_settings_changes. */
static SubTransactionId passed_in = InvalidSubTransactionId;
static uint64 passed_changes;

static bool
starts_with(const char *string, const char *prefix)
{
	return strncmp(string, prefix, strlen(prefix)) == 0;
}

/* Sets a default for the connection, which SET LOCAL overrides and a reload does not. */
static void
set_default(const char *name, const char *value)
{
	set_config_option(name, value, PGC_USERSET, PGC_S_OVERRIDE, GUC_ACTION_SAVE, true, 0, false);
}

static void
replace_own_settings(void)
{
	static bool replaced;

	if (replaced || application_name == NULL || !starts_with(application_name, "citus_internal"))
		return;
	set_default("lsh.threshold", psprintf("%.17g", LSH_THRESHOLD_NOT_PASSED));
	set_default("lsh.recall", psprintf("%.17g", LSH_SCORE_RECALL));
	set_default("lsh.probe", "auto");
	replaced = true;
}

/* Our volatile functions run the caller's queries, and a user's function may hold anything. */
static bool
may_read_settings(Oid function, void *unused)
{
	HeapTuple tuple;
	Form_pg_proc entry;
	const char *name;
	bool reads;

	if (function < FirstNormalObjectId)
		return false;
	tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	entry = (Form_pg_proc) GETSTRUCT(tuple);
	name = NameStr(entry->proname);
	if (strcmp(name, "lsh_similar") == 0)
		reads = entry->pronargs < 5;
	else if (strcmp(name, "lsh_distance") == 0 || strcmp(name, "lsh_cosine_distance") == 0)
		reads = true;
	else if (starts_with(name, "lsh_"))
		reads = entry->provolatile != PROVOLATILE_IMMUTABLE;
	else
		reads = entry->prolang != ClanguageId && entry->prolang != INTERNALlanguageId;
	ReleaseSysCache(tuple);
	return reads;
}

static bool
needs_settings(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, needs_settings, NULL, 0);
	return check_functions_in_node(node, may_read_settings, NULL) ||
		   expression_tree_walker(node, needs_settings, NULL);
}

/*
 * Marks the plans that need no settings. It cannot be the other way round, because the planning of
 * a connection's first search is what loads this library, too late for this hook.
 */
static PlannedStmt *
plan_query(Query *query, const char *text, int options, ParamListInfo parameters)
{
	bool needs = needs_settings((Node *) query, NULL);
	PlannedStmt *plan;

	replace_own_settings();
	plan = previous_planner(query, text, options, parameters);
	if (!needs)
	{
		PlanInvalItem *mark = makeNode(PlanInvalItem);

		mark->cacheId = NEEDS_NO_SETTINGS;
		plan->invalItems = lappend(list_copy(plan->invalItems), mark);
	}
	return plan;
}

static bool
is_marked(const PlannedStmt *plan)
{
	ListCell *cell;

	foreach (cell, plan->invalItems)
		if (lfirst_node(PlanInvalItem, cell)->cacheId == NEEDS_NO_SETTINGS)
			return true;
	return false;
}

static bool
is_distributed(PlanState *state, void *unused)
{
	if (IsA(state, CustomScanState) &&
		starts_with(((CustomScan *) state->plan)->methods->CustomName, "Citus"))
		return true;
	return planstate_tree_walker(state, is_distributed, NULL);
}

/*
 * Citus repeats a SET LOCAL only inside BEGIN or DO. For a lone SELECT it opens no transaction on
 * the workers, unless the local one has an intermediate result, so an empty one is made.
 */
static void
pass_settings_on(void)
{
	int level = NewGUCNestLevel();
	StringInfoData block;

	set_config_option("citus.propagate_set_commands", "local", PGC_USERSET, PGC_S_SESSION,
					  GUC_ACTION_SAVE, true, 0, false);
	initStringInfo(&block);
	appendStringInfoString(&block, "DO $$BEGIN PERFORM pg_catalog.create_intermediate_result("
								   "'lsh_settings', 'SELECT 1 WHERE false');");
	for (int i = 0; i < lengthof(setting_names); i++)
	{
		char *value = pstrdup(GetConfigOptionByName(setting_names[i], NULL, false));

		/* Saving it here makes the SET LOCAL end with this function, on this server. */
		set_config_option(setting_names[i], value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE,
						  true, 0, false);
		appendStringInfo(&block, " SET LOCAL %s = '%s';", setting_names[i], value);
	}
	appendStringInfoString(&block, " END$$");

	SPI_connect();
	if (SPI_execute(block.data, false, 0) != SPI_OK_UTILITY)
		elog(ERROR, "could not pass the settings on to the Citus workers");
	SPI_finish();
	AtEOXact_GUC(true, level);
	pfree(block.data);
}

static void
start_executor(QueryDesc *query, int flags)
{
	previous_start(query, flags);
	if (is_marked(query->plannedstmt) || !is_distributed(query->planstate, NULL) ||
		(SubTransactionIsActive(passed_in) && passed_changes == lsh_settings_changes))
		return;
	pass_settings_on();
	passed_in = GetCurrentSubTransactionId();
	passed_changes = lsh_settings_changes;
}

static void
end_transaction(XactEvent event, void *unused)
{
	passed_in = InvalidSubTransactionId;
}

void
lsh_citus_init(void)
{
	if (GetConfigOption("citus.version", true, false) == NULL)
		return;
	previous_planner = planner_hook != NULL ? planner_hook : standard_planner;
	planner_hook = plan_query;
	previous_start = ExecutorStart_hook != NULL ? ExecutorStart_hook : standard_ExecutorStart;
	ExecutorStart_hook = start_executor;
	RegisterXactCallback(end_transaction, NULL);
	replace_own_settings();

	/* The plans made so far have no mark, and would pass the settings on for no reason. */
	ResetPlanCache();
}
