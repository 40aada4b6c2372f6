/* lsh_kernel: a kernel function, sample points, and the weights that hash by them. */
#ifndef LSH_FAMILY_KERNEL_KERNEL_H
#define LSH_FAMILY_KERNEL_KERNEL_H

#include "utils/array.h"

#include "family/kernel/rights.h"
#include "types/value.h"

#define LSH_KERNEL_VERSION 1

/* Training takes time in the cube of this, and LAPACK cannot be cancelled. */
#define LSH_MAX_SAMPLES 2048

/* Stored. */
typedef enum LshKernelId
{
	LSH_KERNEL_LINEAR,
	LSH_KERNEL_RBF,
	LSH_KERNEL_CHI2,
	LSH_KERNEL_SQL
} LshKernelId;

/* All of a model but its arrays: enough to compute the kernel. Unused bytes are zero. */
typedef struct LshKernelHeader
{
	int32 vl_len_;
	uint8 version;
	uint8 kernel; /* LshKernelId */
	uint16 dimensions;
	uint32 samples;
	uint32 hashes;
	uint64 fingerprint; /* of the binary form; signatures carry it */
	double gamma;       /* of RBF */
	NameData schema;    /* of an SQL function */
	NameData function;
} LshKernelHeader;

typedef struct LshKernel
{
	LshKernelHeader header;

	/* LshPoint.self of each sample. Then, as floats, the samples, and a row of weights a hash. */
	double selves[FLEXIBLE_ARRAY_MEMBER];
} LshKernel;

typedef struct LshPoint
{
	const float *coordinates;
	double self; /* its kernel with itself, or for RBF its squared length; 0 if it is empty */
} LshPoint;

static inline float *
lsh_kernel_coordinates(const LshKernel *model, Size sample)
{
	return (float *) &model->selves[model->header.samples] + sample * model->header.dimensions;
}

static inline LshPoint
lsh_kernel_sample(const LshKernel *model, Size sample)
{
	return (LshPoint){lsh_kernel_coordinates(model, sample), model->selves[sample]};
}

static inline float *
lsh_kernel_weights(const LshKernel *model)
{
	return lsh_kernel_coordinates(model, model->header.samples);
}

/* model.c */

/* A model with this header, whose arrays and fingerprint are yet to be filled. */
extern LshKernel *lsh_kernel_create(const LshKernelHeader *header);

/* Reads no more of a stored model than that. Refuses a format newer than this library. */
extern LshKernelHeader lsh_kernel_header(Datum datum);

/*
 * The whole model, from the connection's cache if it is stored out of line. It stays valid until
 * lsh_kernel_release(), which must be called on an error too.
 */
extern const LshKernel *lsh_kernel_acquire(Datum datum, const LshKernelHeader *header);
extern void lsh_kernel_release(void);

/* io.c */

/* Sets the fingerprint of a finished model. */
extern void lsh_kernel_seal(LshKernel *model);

/* function.c */

/* A model's kernel, ready to be called. */
typedef struct LshKernelFunction
{
	const LshKernelHeader *header;
	FmgrInfo *sql; /* NULL for a built-in kernel */
	LshKernelRights rights;
} LshKernelFunction;

/* Fills in the kernel that a user names. */
extern void lsh_kernel_choose(LshKernelHeader *header, text *name);

/* The name of a model's kernel, as lsh_kernel_choose() takes it. */
extern const char *lsh_kernel_name(const LshKernelHeader *header);

/* Checks that the caller may use the kernel. Keeps an SQL function's plan in caller->fn_extra. */
extern LshKernelFunction lsh_kernel_open(const LshKernelHeader *header, FmgrInfo *caller);

/* An array as a dense vector whose scale is 1, or an error. */
extern const LshValue *lsh_kernel_vector(ArrayType *array);

/* Checks that such a vector suits the model. The point refers to it. */
extern LshPoint lsh_kernel_point(const LshKernelFunction *function, const LshValue *vector);

/* The cosine of two non-empty points in feature space. */
extern double lsh_kernel_cosine(const LshKernelFunction *function, LshPoint a, LshPoint b);

#endif
