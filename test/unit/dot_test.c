/* Dot products and the elementary functions. */
#include <math.h>

#include "sketch/dot.h"
#include "sketch/elementary.h"
#include "unit.h"

#define LONGEST 100

static void
test_dense(void)
{
	float a[LONGEST];
	float b[LONGEST];
	double scalar[LONGEST + 1] = {0};

	for (int i = 0; i < LONGEST; i++)
	{
		a[i] = (float) (unit_uniform() - 0.5);
		b[i] = (float) (unit_uniform() * 1e30);
	}
	FOR_EACH_ISA
	{
		long double exact = 0;
		bool close = true;
		bool same = true;

		for (int count = 1; count <= LONGEST; count++)
		{
			double dot = lsh_dot(a, b, count);

			exact += (long double) a[count - 1] * b[count - 1];
			if (lsh_isa == LSH_ISA_SCALAR)
				scalar[count] = dot;
			close &= fabsl(dot - exact) < 1e16;
			same &= dot == scalar[count];
		}
		unit_check(close, "%s: dot products have double precision", lsh_isa_name(lsh_isa));
		unit_check(same, "%s: and the scalar code's bits", lsh_isa_name(lsh_isa));
	}
}

static void
test_sparse(void)
{
	const uint64_t a_keys[] = {0, 5, 9, UINT64_MAX};
	const uint64_t b_keys[] = {1, 5, UINT64_MAX};
	const float a[] = {1, 2, 3, 4};
	const float b[] = {10, 100, -1000};

	unit_near(lsh_sparse_dot(a_keys, a, 4, b_keys, b, 3), -3800, 0, "common keys are multiplied");
	unit_near(lsh_sparse_dot(a_keys, a, 1, b_keys, b, 3), 0, 0, "disjoint keys give 0");
}

static void
test_elementary(void)
{
	double worst = 0;

	for (int i = 0; i < 10000; i++)
	{
		double u = unit_uniform();
		double power = exp(1400 * u - 700);

		worst = fmax(worst, fabs(lsh_exp(1400 * u - 700) / power - 1));
		worst = fmax(worst, fabs(lsh_log(power) / log(power) - 1));
		worst = fmax(worst, fabs(lsh_cospi(u) - cos(LSH_PI * u)));
	}
	unit_near(worst, 0, 1e-15, "exp, log and cos agree with libm");
	unit_check(lsh_cospi(0) == 1 && lsh_cospi(0.5) == 0 && lsh_cospi(1) == -1 && lsh_log(1) == 0 &&
				   lsh_exp(0) == 1 && lsh_exp(-HUGE_VAL) == 0,
			   "and are exact where they can be");
}

int
main(void)
{
	test_dense();
	test_sparse();
	test_elementary();
	return unit_finish();
}
