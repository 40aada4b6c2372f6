/* Computing a model's kernel: one that is built in, or a user's SQL function. */
#include "postgres.h"

#include <math.h>

#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "parser/parse_func.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/varlena.h"

#include "family/kernel/kernel.h"
#include "sketch/dot.h"
#include "sketch/elementary.h"
#include "sketch/hash/klsh.h"
#include "types/vector.h"

#define KERNEL_HINT                                                                                \
	"A kernel is 'rbf', 'chi2', 'linear' or an immutable function (float8[], float8[]) that returns float8."

static const char *const builtin_names[LSH_KERNEL_SQL] = {"linear", "rbf", "chi2"};

/* In fn_extra. All that it refers to is in `memory`. */
typedef struct SqlCache
{
	MemoryContext memory;
	FmgrInfo function;
	LshKernelRights rights; /* for which the function keeps its plans */
} SqlCache;

/* Anyone can write a model that names any function, so each use checks it afresh. */
static Oid
find_function(List *name)
{
	static const Oid argument_types[] = {FLOAT8ARRAYOID, FLOAT8ARRAYOID};
	Oid function = LookupFuncName(name, 2, argument_types, true);
	AclResult permission;

	if (!OidIsValid(function))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_FUNCTION),
						errmsg("kernel function %s(float8[], float8[]) does not exist",
							   NameListToString(name)),
						errhint(KERNEL_HINT)));
	if (get_func_prokind(function) != PROKIND_FUNCTION || get_func_retset(function) ||
		get_func_rettype(function) != FLOAT8OID)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("kernel function %s must return one float8", NameListToString(name)),
						errhint(KERNEL_HINT)));
	if (func_volatile(function) != PROVOLATILE_IMMUTABLE)
		ereport(ERROR, (errcode(ERRCODE_INVALID_FUNCTION_DEFINITION),
						errmsg("kernel function %s must be immutable", NameListToString(name)),
						errhint(KERNEL_HINT)));
	if (isAnyTempNamespace(get_func_namespace(function)))
		ereport(ERROR, (errcode(ERRCODE_INVALID_FUNCTION_DEFINITION),
						errmsg("kernel function %s must not be temporary", NameListToString(name)),
						errhint("Create it in an ordinary schema, since the model refers to it.")));

	permission = lsh_function_aclcheck(function, GetUserId(), ACL_EXECUTE);
	if (permission != ACLCHECK_OK)
		aclcheck_error(permission, OBJECT_FUNCTION, NameListToString(name));
	InvokeFunctionExecuteHook(function);
	return function;
}

void
lsh_kernel_choose(LshKernelHeader *header, text *name)
{
	const char *string = text_to_cstring(name);
	Oid function;

	for (header->kernel = 0; header->kernel < LSH_KERNEL_SQL; header->kernel++)
		if (pg_strcasecmp(string, builtin_names[header->kernel]) == 0)
			return;

	function = find_function(textToQualifiedNameList(name));
	namestrcpy(&header->schema, get_namespace_name(get_func_namespace(function)));
	namestrcpy(&header->function, get_func_name(function));
}

const char *
lsh_kernel_name(const LshKernelHeader *header)
{
	if (header->kernel < LSH_KERNEL_SQL)
		return builtin_names[header->kernel];
	return quote_qualified_identifier(NameStr(header->schema), NameStr(header->function));
}

LshKernelFunction
lsh_kernel_open(const LshKernelHeader *header, FmgrInfo *caller)
{
	SqlCache *cache = caller->fn_extra;
	LshKernelRights rights;
	Oid function;

	if (header->kernel != LSH_KERNEL_SQL)
		return (LshKernelFunction){.header = header};

	function = find_function(list_make2(makeString(pstrdup(NameStr(header->schema))),
										makeString(pstrdup(NameStr(header->function)))));
	rights = lsh_kernel_rights(function, caller->fn_oid);
	if (cache == NULL)
	{
		cache = MemoryContextAllocZero(caller->fn_mcxt, sizeof(SqlCache));
		cache->memory = AllocSetContextCreate(caller->fn_mcxt, "lsh kernel", ALLOCSET_SMALL_SIZES);
		caller->fn_extra = cache;
	}
	if (cache->function.fn_oid != function || cache->rights.user != rights.user ||
		cache->rights.fixed_path != rights.fixed_path)
	{
		cache->rights = rights;
		cache->function.fn_oid = InvalidOid;
		MemoryContextReset(cache->memory);
		fmgr_info_cxt(function, &cache->function, cache->memory);
	}
	return (LshKernelFunction){header, &cache->function, rights};
}

static Datum
coordinates_array(const float *coordinates, int dimensions)
{
	Datum *elements = palloc(dimensions * sizeof(Datum));

	for (int i = 0; i < dimensions; i++)
		elements[i] = Float8GetDatum(coordinates[i]);
	return PointerGetDatum(construct_array(elements, dimensions, FLOAT8OID, sizeof(float8),
										   FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
}

static double
call_sql(const LshKernelFunction *function, const float *a, const float *b)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "lsh kernel call", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	Datum result;
	double value;

	LOCAL_FCINFO(call, 2);

	check_stack_depth();
	InitFunctionCallInfoData(*call, function->sql, 2, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){coordinates_array(a, function->header->dimensions), false};
	call->args[1] = (NullableDatum){coordinates_array(b, function->header->dimensions), false};
	result = lsh_kernel_invoke(&function->rights, call);
	value = call->isnull ? NAN : DatumGetFloat8(result);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);

	if (!isfinite(value))
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("kernel function %s returned %s", lsh_kernel_name(function->header),
							   call->isnull ? "NULL" : "a value that is not finite")));
	return value;
}

/* The kernel of two points. For RBF it is their dot product, from which the caller derives it. */
static double
product(const LshKernelFunction *function, const float *a, const float *b)
{
	CHECK_FOR_INTERRUPTS();
	switch (function->header->kernel)
	{
		case LSH_KERNEL_SQL:
			return call_sql(function, a, b);
		case LSH_KERNEL_CHI2:
			return lsh_chi2(a, b, function->header->dimensions);
		default:
			return lsh_dot(a, b, function->header->dimensions);
	}
}

const LshValue *
lsh_kernel_vector(ArrayType *array)
{
	const LshValue *vector = lsh_vector_from_array(array);

	if (lsh_vector_view(vector).scale != 1)
		ereport(ERROR, (errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
						errmsg("point is out of range for a kernel"),
						errdetail("Its largest magnitude must be 0, or between 2^-64 and 2^128.")));
	return vector;
}

LshPoint
lsh_kernel_point(const LshKernelFunction *function, const LshValue *vector)
{
	const LshKernelHeader *header = function->header;
	LshVectorView view = lsh_vector_view(vector);
	LshPoint point = {view.weights, 0};

	if (lsh_value_size(vector) == 0)
		return point;
	if (view.count != header->dimensions)
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("point and kernel model have different dimensions"),
				 errdetail("The point has %u, the model %d.", view.count, header->dimensions),
				 errhint("Use a model that was trained on points of this length.")));
	if (header->kernel == LSH_KERNEL_CHI2 && (vector->flags & LSH_VECTOR_NEGATIVE))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the chi2 kernel takes no negative coordinate"),
						errhint("Use the 'rbf' or the 'linear' kernel for signed data.")));

	point.self = product(function, point.coordinates, point.coordinates);
	if (point.self < 0)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("kernel function %s is negative for a point with itself",
							   lsh_kernel_name(header)),
						errhint("A kernel must be positive semi-definite.")));
	return point;
}

double
lsh_kernel_cosine(const LshKernelFunction *function, LshPoint a, LshPoint b)
{
	double value = product(function, a.coordinates, b.coordinates);

	if (function->header->kernel == LSH_KERNEL_RBF)
		return lsh_exp(-function->header->gamma * Max(a.self + b.self - 2 * value, 0));

	/* Equal points give exactly 1, and no product overflows. */
	value /= a.self == b.self ? a.self : sqrt(a.self) * sqrt(b.self);
	return Max(-1, Min(1, value));
}
