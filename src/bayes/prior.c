/* Beta priors on a pair's similarity. */
#include <math.h>

#include "bayes/prior.h"

double
lsh_scale_position(LshScale scale, double similarity)
{
	double inside = fmin(fmax(similarity, scale == LSH_SCALE_ANY_ANGLE ? -1 : 0), 1);
	double angle;

	if (scale == LSH_SCALE_LINEAR)
		return inside;
	angle = asin(inside) / M_PI_2;
	return scale == LSH_SCALE_ACUTE_ANGLE ? angle : (angle + 1) / 2;
}

double
lsh_scale_similarity(LshScale scale, double position)
{
	if (scale == LSH_SCALE_LINEAR)
		return position;
	return sin(M_PI_2 * (scale == LSH_SCALE_ACUTE_ANGLE ? position : 2 * position - 1));
}

LshPrior
lsh_prior_fit(LshScale scale, const double *similarities, int count)
{
	LshPrior uniform = {scale, 1, 1};
	LshPrior fitted = uniform;
	double mean = 0;
	double squares = 0;
	double weight;

	for (int i = 0; i < count; i++)
	{
		double position = lsh_scale_position(scale, similarities[i]);
		double offset = position - mean;

		mean += offset / (i + 1);
		squares += offset * (position - mean);
	}
	if (squares <= 0)
		return uniform;

	/* Section 4.1 of the paper. */
	weight = mean * (1 - mean) / (squares / count) - 1;
	fitted.alpha = mean * weight;
	fitted.beta = (1 - mean) * weight;
	if (fmin(fitted.alpha, fitted.beta) < LSH_PRIOR_MIN ||
		fmax(fitted.alpha, fitted.beta) > LSH_PRIOR_MAX)
		return uniform;
	return fitted;
}
