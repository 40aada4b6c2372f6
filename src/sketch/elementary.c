/* Elementary functions, by range reduction and Taylor series. */
#include "sketch/elementary.h"

#include <math.h>

/* ln 2 in two parts, of which the first times any exponent is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

/* Past this, exp() is 0 or infinite. */
#define EXP_RANGE 750

double
lsh_exp(double x)
{
	double twos;
	double sum = 1;

	if (fabs(x) > EXP_RANGE)
		return x < 0 ? 0 : HUGE_VAL;
	twos = floor(x * (1 / (LN2_HIGH + LN2_LOW)) + 0.5);
	x = x - twos * LN2_HIGH - twos * LN2_LOW;
#pragma GCC unroll 13
	for (int n = 13; n > 0; n--)
		sum = 1 + sum * (x * (1.0 / n));
	return ldexp(sum, (int) twos);
}

double
lsh_log(double x)
{
	int twos;
	double fraction = frexp(x, &twos);
	double z;
	double sum = 0;

	if (fraction * fraction < 0.5)
	{
		fraction *= 2;
		twos--;
	}

	/* log((1 + z) / (1 - z)) = 2 (z + z^3 / 3 + ...), with |z| < 0.172 */
	z = (fraction - 1) / (fraction + 1);
#pragma GCC unroll 11
	for (int n = 21; n > 0; n -= 2)
		sum = 1.0 / n + sum * (z * z);
	return twos * LN2_HIGH + (2 * z * sum + twos * LN2_LOW);
}

double
lsh_cospi(double x)
{
	double from_middle = fabs(0.5 - x);

	/* The sine's series near the middle and the cosine's near the ends. */
	int odd = from_middle < 0.25;
	double angle = LSH_PI * (odd ? from_middle : 0.5 - from_middle);
	double sum = 1;

	for (int n = 16 + odd; n > 1; n -= 2)
		sum = 1 - sum * (angle * angle / (n * (n - 1)));
	return copysign(odd ? angle * sum : sum, 0.5 - x);
}
