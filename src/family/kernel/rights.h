/*
 * The rights with which a model's SQL function runs.
 *
 * A model is data: whoever can store one or pass one in chooses the function, and may have written
 * it. So its owner must not gain the rights of the role that hashes with the model.
 */
#ifndef LSH_FAMILY_KERNEL_RIGHTS_H
#define LSH_FAMILY_KERNEL_RIGHTS_H

#include "fmgr.h"

typedef struct LshKernelRights
{
	Oid user;        /* whom the function runs as */
	bool confined;   /* it may not write, change role, or leave settings or temporary objects */
	bool fixed_path; /* it gets a search path that the session did not choose */
} LshKernelRights;

/*
 * The rights for a call of `function` by the current user, or an error if none would be safe.
 * `caller` is the function of this extension that makes the call.
 */
extern LshKernelRights lsh_kernel_rights(Oid function, Oid caller);

/* FunctionCallInvoke() with those rights. */
extern Datum lsh_kernel_invoke(const LshKernelRights *rights, FunctionCallInfo call);

#endif
