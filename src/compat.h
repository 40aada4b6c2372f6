/* Differences between PostgreSQL 15 and later versions. */
#ifndef LSH_COMPAT_H
#define LSH_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "minhash_lsh needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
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

#endif
