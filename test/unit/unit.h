/*
 * The harness of the unit tests. Each NAME_test.c is a program that prints TAP: its main() makes
 * checks and returns unit_finish().
 */
#ifndef LSH_TEST_UNIT_H
#define LSH_TEST_UNIT_H

#include <stdbool.h>
#include <stdint.h>

#include "sketch/simd/isa.h"

/* One test point, named by a printf format. Returns `passed`. */
extern bool unit_check(bool passed, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The same for |got - expected| <= tolerance. NaN fails. */
extern bool unit_near(double got, double expected, double tolerance, const char *format, ...)
	__attribute__((format(printf, 4, 5)));

/* Prints the plan, and returns the exit status. */
extern int unit_finish(void);

/* The next number of a stream that is the same in every run. */
extern uint64_t unit_random(void);

/* Uniform in [0, 1), from the same stream. */
extern double unit_uniform(void);

/* Whether the program runs under an emulator, where long statistical tests would be slow. */
extern bool unit_emulated(void);

/* Sets lsh_isa to the first supported instruction set from `from` on. False if there is none. */
extern bool unit_use_isa(int from);

/* Runs a statement with lsh_isa at each instruction set of this processor, the best one last. */
#define FOR_EACH_ISA for (int next_isa = 0; unit_use_isa(next_isa); next_isa = (int) lsh_isa + 1)

#endif
