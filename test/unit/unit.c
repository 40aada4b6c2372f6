/* TAP output and random numbers for the unit tests. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "sketch/hash/mix.h"
#include "unit.h"

static int checks = 0;
static int failures = 0;

static __attribute__((format(printf, 2, 0))) void
report(bool passed, const char *format, va_list arguments)
{
	failures += !passed;
	printf("%s %d - ", passed ? "ok" : "not ok", ++checks);
	vprintf(format, arguments);
	printf("\n");
}

bool
unit_check(bool passed, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	report(passed, format, arguments);
	va_end(arguments);
	return passed;
}

bool
unit_near(double got, double expected, double tolerance, const char *format, ...)
{
	bool passed = fabs(got - expected) <= tolerance;
	va_list arguments;

	va_start(arguments, format);
	report(passed, format, arguments);
	va_end(arguments);
	if (!passed)
		printf("# got %.10g, expected %.10g within %g\n", got, expected, tolerance);
	return passed;
}

int
unit_finish(void)
{
	printf("1..%d\n", checks);
	return checks > 0 && failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

uint64_t
unit_random(void)
{
	static uint64_t drawn = 0;

	return lsh_random64(1, drawn++);
}

double
unit_uniform(void)
{
	return (double) (unit_random() >> 11) * 0x1p-53;
}

bool
unit_emulated(void)
{
	return getenv("UNIT_EMULATED") != NULL;
}

bool
unit_use_isa(int from)
{
	for (int isa = from; isa < LSH_ISA_COUNT; isa++)
		if (lsh_isa_supported((LshIsa) isa))
		{
			lsh_isa = (LshIsa) isa;
			return true;
		}
	return false;
}
