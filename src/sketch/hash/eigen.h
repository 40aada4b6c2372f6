/* Eigendecomposition by LAPACK, which is loaded at first use: some BLAS builds start threads. */
#ifndef LSH_SKETCH_HASH_EIGEN_H
#define LSH_SKETCH_HASH_EIGEN_H

#include <stdbool.h>

/* NULL once LAPACK is loaded, or else the loader's reason. */
extern const char *lsh_eigen_load(void);

/*
 * Replaces a finite symmetric n by n matrix with its eigenvectors, one a row, and writes their
 * eigenvalues, ascending. False if that does not converge. It cannot be cancelled.
 */
extern bool lsh_eigen(double *matrix, int n, double *values);

#endif
