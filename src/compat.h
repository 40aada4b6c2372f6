/* Differences between PostgreSQL 15 and later versions. */
#ifndef LSH_COMPAT_H
#define LSH_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "minhash_lsh needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

/*
 * LSH_ASSERTS turns on the extension's own Asserts in a server that was built without any.
 * Defining USE_ASSERT_CHECKING would also turn on those in the server's headers, which call
 * functions and read fields that such a server lacks.
 */
#if defined(LSH_ASSERTS) && !defined(USE_ASSERT_CHECKING)
#undef Assert
#define Assert(condition)                                                                          \
	do                                                                                             \
	{                                                                                              \
		if (!(condition))                                                                          \
			elog(PANIC, "failed Assert(%s)", #condition);                                          \
	} while (0)
#endif

/* Runs a query to its end, in the one call that lets it use parallel workers. */
#if PG_VERSION_NUM >= 180000
#define lsh_executor_run(query) ExecutorRun(query, ForwardScanDirection, 0)
#else
#define lsh_executor_run(query) ExecutorRun(query, ForwardScanDirection, 0, true)
#endif

/* The next datum of a sort, copied into the current memory context. */
#if PG_VERSION_NUM >= 160000
#define lsh_tuplesort_copy_datum(sort, datum, is_null)                                             \
	tuplesort_getdatum(sort, true, true, datum, is_null, NULL)
#else
#define lsh_tuplesort_copy_datum(sort, datum, is_null)                                             \
	tuplesort_getdatum(sort, true, datum, is_null, NULL)
#endif

#if PG_VERSION_NUM >= 160000
#define lsh_function_aclcheck(oid, role, mode) object_aclcheck(ProcedureRelationId, oid, role, mode)
#else
#define lsh_function_aclcheck(oid, role, mode) pg_proc_aclcheck(oid, role, mode)
#endif

/* Whether the planner tests a custom join's conditions on no column, in a node above it. */
#define LSH_CUSTOM_JOINS_ARE_GATED (PG_VERSION_NUM >= 170000)

#if PG_VERSION_NUM >= 180000
#define lsh_form_minimal_tuple(columns, values, is_null)                                           \
	heap_form_minimal_tuple(columns, values, is_null, 0)
#else
#define lsh_form_minimal_tuple heap_form_minimal_tuple
#endif

/* From 18 a path counts its disabled nodes. Before, they are part of its cost. */
#if PG_VERSION_NUM >= 180000
#define lsh_inherit_disabled_nodes(path, input) ((path)->disabled_nodes += (input)->disabled_nodes)
#else
#define lsh_inherit_disabled_nodes(path, input) ((void) 0)
#endif

#if PG_VERSION_NUM >= 180000
#define LSH_NORETURN pg_noreturn
#define lsh_vacuum_delay_point() vacuum_delay_point(false)
#define lsh_try_lock_tuple(relation, tid, mode) ConditionalLockTuple(relation, tid, mode, false)
#else
#define LSH_NORETURN pg_attribute_noreturn()
#define lsh_vacuum_delay_point() vacuum_delay_point()
#define lsh_try_lock_tuple(relation, tid, mode) ConditionalLockTuple(relation, tid, mode)
#endif

/* Counts a search for pg_stat_user_indexes and, where it shows them, for EXPLAIN. */
#if PG_VERSION_NUM >= 180000
#define lsh_count_search(scan)                                                                     \
	do                                                                                             \
	{                                                                                              \
		pgstat_count_index_scan((scan)->indexRelation);                                            \
		if ((scan)->instrument != NULL)                                                            \
			(scan)->instrument->nsearches++;                                                       \
	} while (0)
#else
#define lsh_count_search(scan) pgstat_count_index_scan((scan)->indexRelation)
#endif

/* Makes an index path lose even to one that a setting has disabled, and returns a cost for it. */
#if PG_VERSION_NUM >= 180000
#define lsh_forbid_path(index_path) ((index_path)->path.disabled_nodes = 2, disable_cost)
#else
#define lsh_forbid_path(index_path) (10 * disable_cost)
#endif

#if PG_VERSION_NUM >= 170000
#define lsh_array_length_estimate(root, array) estimate_array_length(root, array)
#else
#define lsh_array_length_estimate(root, array) estimate_array_length(array)
#endif

/* A sort key's direction. */
#if PG_VERSION_NUM >= 180000
#define lsh_pathkey_direction(key) ((key)->pk_cmptype)
#define lsh_pathkey_descends(key) ((key)->pk_cmptype == COMPARE_GT)
#else
#define lsh_pathkey_direction(key) ((key)->pk_strategy)
#define lsh_pathkey_descends(key) ((key)->pk_strategy == BTGreaterStrategyNumber)
#endif

#if PG_VERSION_NUM >= 160000
#define lsh_make_restriction(root, clause, security_level)                                         \
	make_restrictinfo(root, clause, true, false, false, false, security_level, NULL, NULL, NULL)
#define lsh_adjust_for_member(root, node, member)                                                  \
	adjust_appendrel_attrs_multilevel(root, node, member, (member)->top_parent)
#define lsh_make_sort_class(root, expression, families, type)                                      \
	get_eclass_for_sort_expr(root, expression, families, type, InvalidOid, 0, NULL, true)
#define lsh_make_subquery_path(root, rel, subpath, pathkeys)                                       \
	create_subqueryscan_path(root, rel, subpath, false, pathkeys, (rel)->lateral_relids)
#else
#define lsh_make_restriction(root, clause, security_level)                                         \
	make_restrictinfo(root, clause, true, false, false, security_level, NULL, NULL, NULL)
#define lsh_adjust_for_member(root, node, member)                                                  \
	adjust_appendrel_attrs_multilevel(root, node, (member)->relids, (member)->top_parent_relids)
#define lsh_make_sort_class(root, expression, families, type)                                      \
	get_eclass_for_sort_expr(root, expression, NULL, families, type, InvalidOid, 0, NULL, true)
#define lsh_make_subquery_path(root, rel, subpath, pathkeys)                                       \
	create_subqueryscan_path(root, rel, subpath, pathkeys, (rel)->lateral_relids)
#endif

/* An unsorted scan of a foreign table that takes parameters from `outer`. It has no costs yet. */
#if PG_VERSION_NUM >= 180000
#define lsh_make_foreign_path(root, rel, outer)                                                    \
	create_foreignscan_path(root, rel, NULL, 0, 0, 0, 0, NIL, outer, NULL, NIL, NIL)
#elif PG_VERSION_NUM >= 170000
#define lsh_make_foreign_path(root, rel, outer)                                                    \
	create_foreignscan_path(root, rel, NULL, 0, 0, 0, NIL, outer, NULL, NIL, NIL)
#else
#define lsh_make_foreign_path(root, rel, outer)                                                    \
	create_foreignscan_path(root, rel, NULL, 0, 0, 0, NIL, outer, NULL, NIL)
#endif

/* Before 17, the server plans workers for btree builds alone. */
#if PG_VERSION_NUM >= 170000
#define lsh_allow_parallel_build(method) ((method)->amcanbuildparallel = true)
#define lsh_planned_build_workers(heap, index, info) ((info)->ii_ParallelWorkers)
#else
#define lsh_allow_parallel_build(method) ((void) 0)
#define lsh_planned_build_workers(heap, index, info)                                               \
	plan_create_index_workers(RelationGetRelid(heap), RelationGetRelid(index))
#endif

/* Gives index expressions the search path that maintenance commands give them. */
#if PG_VERSION_NUM >= 170000
#define lsh_restrict_search_path() RestrictSearchPath()
#else
#define lsh_restrict_search_path() ((void) 0)
#endif

#if PG_VERSION_NUM >= 160000
#define lsh_relation_locator(relation) ((relation)->rd_locator)
#else
#define lsh_relation_locator(relation) ((relation)->rd_node)
#endif

/* Whether index/storage/append.c may write generic WAL itself. The crash and standby tests tell. */
#define LSH_GENERIC_RECORDS_ARE_KNOWN (PG_VERSION_NUM < 190000)

/* Adds zeroed blocks to the main fork. */
#if PG_VERSION_NUM >= 160000
#define lsh_zero_extend(smgr, first, count) smgrzeroextend(smgr, MAIN_FORKNUM, first, count, false)
#else
#define lsh_zero_extend(smgr, first, count)                                                        \
	do                                                                                             \
	{                                                                                              \
		PGAlignedBlock zeros = {0};                                                                \
                                                                                                   \
		for (int added = 0; added < (count); added++)                                              \
			smgrextend(smgr, MAIN_FORKNUM, (first) + added, zeros.data, false);                    \
	} while (0)
#endif

#endif
