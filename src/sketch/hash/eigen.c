/* Eigendecomposition by LAPACK. */
#include "sketch/hash/eigen.h"

#include <dlfcn.h>
#include <signal.h>
#include <stddef.h>

#include "sketch/host.h"

#ifdef __APPLE__
#define LAPACK_LIBRARY "/System/Library/Frameworks/Accelerate.framework/Accelerate"
#else
#define LAPACK_LIBRARY "liblapack.so.3"
#endif

/* Fortran passes the length of each string after the other arguments. */
typedef void (*Dsyevd)(const char *job, const char *triangle, const int *n, double *matrix,
					   const int *stride, double *values, double *work, const int *work_size,
					   int *integer_work, const int *integer_work_size, int *status,
					   size_t job_length, size_t triangle_length);

static Dsyevd dsyevd = NULL;

/* A thread that BLAS starts inherits this mask, and so never runs the server's signal handlers. */
static sigset_t
block_signals(void)
{
	sigset_t all;
	sigset_t before;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	return before;
}

const char *
lsh_eigen_load(void)
{
	sigset_t before;
	void *library;

	if (dsyevd != NULL)
		return NULL;
	before = block_signals();
	library = dlopen(LAPACK_LIBRARY, RTLD_NOW | RTLD_LOCAL);
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (library != NULL)
		dsyevd = (Dsyevd) dlsym(library, "dsyevd_");
	return dsyevd != NULL ? NULL : dlerror();
}

bool
lsh_eigen(double *matrix, int n, double *values)
{
	/* The least sizes that LAPACK documents. */
	int work_size = 1 + 6 * n + 2 * n * n;
	int integer_work_size = 3 + 5 * n;
	double *work = lsh_alloc(work_size * sizeof(double));
	int *integer_work = lsh_alloc(integer_work_size * sizeof(int));
	sigset_t before = block_signals();
	int status;

	dsyevd("V", "L", &n, matrix, &n, values, work, &work_size, integer_work, &integer_work_size,
		   &status, 1, 1);
	sigprocmask(SIG_SETMASK, &before, NULL);
	lsh_free(work);
	lsh_free(integer_work);
	return status == 0;
}
