/*
 * Elementary functions that give the same bits everywhere, which libm's do not. They use only
 * operations that IEEE 754 defines exactly, and are good to a few units in the last place.
 */
#ifndef LSH_SKETCH_ELEMENTARY_H
#define LSH_SKETCH_ELEMENTARY_H

#define LSH_PI 3.14159265358979323846

/* For any x but NaN. */
extern double lsh_exp(double x);

/* For finite x > 0. */
extern double lsh_log(double x);

/* cos(pi * x) for x in [0, 1]: exactly 1, 0 and -1 at 0, 1/2 and 1. */
extern double lsh_cospi(double x);

#endif
