/*
 * The posterior of BayesLSH, for any collision law.
 *
 * A Beta prior is conjugate only to full-width MinHash, so the posterior is integrated numerically.
 * The variable is x = logit(u), with u the position on the prior's scale. There the density
 *
 *     u^alpha (1 - u)^beta p(u)^m (1 - p(u))^(n - m)
 *
 * is smooth, has one peak, and has no pole when alpha or beta is under 1. Every integral runs
 * downhill from its highest point and is kept as a logarithm, so no tail cancels or underflows.
 */
#include <float.h>
#include <math.h>

#include "bayes/posterior.h"

/* Beyond these logits p(u) no longer changes in double precision. */
#define LOGIT_LOW (-50.0)
#define LOGIT_HIGH 36.0

/* Beyond this one, rounding hides the density's slope. */
#define LOGIT_CLIMB 16.0

/* An integral stops once the density has fallen by this many factors of e. */
#define NEGLIGIBLE 32.0

/* Eight-point Gauss-Legendre quadrature gives ten digits on panels within these bounds. */
#define PANEL_FALL 6.0
#define PANEL_WIDEST 2.0
#define PANEL_NARROWEST 1e-9

static const double gauss_nodes[] = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
									 0.9602898564975363};
static const double gauss_weights[] = {0.3626837833783620, 0.3137066458778873, 0.2223810344533745,
									   0.1012285362903763};

/* The variable that a density is taken over. Its value comes off the prior's exponents. */
typedef enum Variable
{
	OVER_LOGIT = 0,
	OVER_POSITION = 1
} Variable;

static double
chance_at(const LshModel *model, double position)
{
	return model->match_chance(model->context, lsh_scale_similarity(model->prior.scale, position));
}

static double
log_density(const LshPosterior *posterior, Variable variable, double x)
{
	const LshPrior *prior = &posterior->model->prior;
	double odds_against = exp(-x);
	double log_position = -log1p(odds_against);
	double chance = chance_at(posterior->model, 1 / (1 + odds_against));

	return (prior->alpha - variable) * log_position +
		   (prior->beta - variable) * (log_position - x) +
		   posterior->matches * log(fmax(chance, DBL_MIN)) +
		   (posterior->hashes - posterior->matches) * log(fmax(1 - chance, DBL_MIN));
}

static double
slope(const LshPosterior *posterior, Variable variable, double x)
{
	return log_density(posterior, variable, x + 1e-5) - log_density(posterior, variable, x - 1e-5);
}

/* Half the least standard deviation that the posterior can have, as a logit. */
static double
first_step(const LshPosterior *posterior)
{
	return 1 /
		   sqrt(posterior->hashes + posterior->model->prior.alpha + posterior->model->prior.beta);
}

/* The first summit uphill of x, or an infinity if the density rises to the end of the scale. */
static double
climb(const LshPosterior *posterior, Variable variable, double x, double tolerance)
{
	double direction = slope(posterior, variable, x) > 0 ? 1 : -1;
	double step = first_step(posterior);
	double beyond = x + direction * step;

	while (direction * slope(posterior, variable, beyond) > 0)
	{
		if (direction * beyond > LOGIT_CLIMB)
			return direction * INFINITY;
		x = beyond;
		step = fmin(2 * step, PANEL_WIDEST);
		beyond += direction * step;
	}
	while (fabs(beyond - x) > tolerance)
	{
		double middle = (x + beyond) / 2;

		if (direction * slope(posterior, variable, middle) > 0)
			x = middle;
		else
			beyond = middle;
	}
	return (x + beyond) / 2;
}

/* The integral of the density over one panel, in units of exp(log_unit). */
static double
panel_mass(const LshPosterior *posterior, double from, double to, double log_unit)
{
	double middle = (from + to) / 2;
	double half = fabs(to - from) / 2;
	double sum = 0;

	for (int i = 0; i < 4; i++)
	{
		double offset = half * gauss_nodes[i];

		sum += gauss_weights[i] *
			   (exp(log_density(posterior, OVER_LOGIT, middle - offset) - log_unit) +
				exp(log_density(posterior, OVER_LOGIT, middle + offset) - log_unit));
	}
	return sum * half;
}

/* The integral from x downhill to `to`, which may be infinite, in units of the density at x. */
static double
descend(const LshPosterior *posterior, double x, double to)
{
	const LshPrior *prior = &posterior->model->prior;
	double end = fmin(fmax(to, LOGIT_LOW), LOGIT_HIGH);
	double top = log_density(posterior, OVER_LOGIT, x);
	double level = top;
	double step = 2 * first_step(posterior);
	double mass = 0;

	while (x != end)
	{
		double next = end > x ? fmin(x + step, end) : fmax(x - step, end);
		double next_level = log_density(posterior, OVER_LOGIT, next);

		if (level - next_level > PANEL_FALL && step > PANEL_NARROWEST)
		{
			step /= 2;
			continue;
		}
		mass += panel_mass(posterior, x, next, top);
		if (top - next_level > NEGLIGIBLE)
			return mass;
		if (level - next_level < PANEL_FALL / 3)
			step = fmin(2 * step, PANEL_WIDEST);
		x = next;
		level = next_level;
	}

	/* What is left is an exponential tail. */
	if (isinf(to))
		mass += exp(level - top) /
				(to < 0 ? prior->alpha : prior->beta + (posterior->hashes - posterior->matches));
	return mass;
}

static double
log_mass(const LshPosterior *posterior, double low, double high)
{
	double start = fmin(fmax(posterior->peak, low), high);

	return log_density(posterior, OVER_LOGIT, start) +
		   log(descend(posterior, start, low) + descend(posterior, start, high));
}

static double
logit_of(const LshModel *model, double similarity)
{
	double position = lsh_scale_position(model->prior.scale, similarity);

	if (position <= 0)
		return -INFINITY;
	if (position >= 1)
		return INFINITY;
	return fmin(fmax(log(position / (1 - position)), LOGIT_LOW), LOGIT_HIGH);
}

LshPosterior
lsh_posterior(const LshModel *model, int matches, int hashes)
{
	LshPosterior posterior = {.model = model, .matches = matches, .hashes = hashes};
	double guess = log((matches + model->prior.alpha) / (hashes - matches + model->prior.beta));
	double peak = climb(&posterior, OVER_LOGIT, fmin(fmax(guess, -LOGIT_CLIMB), LOGIT_CLIMB),
						first_step(&posterior) / 4);

	posterior.peak = isinf(peak) ? copysign(LOGIT_CLIMB, peak) : peak;
	posterior.log_total = log_mass(&posterior, -INFINITY, INFINITY);
	return posterior;
}

double
lsh_posterior_between(const LshPosterior *posterior, double low, double high)
{
	double from = logit_of(posterior->model, low);
	double to = logit_of(posterior->model, high);

	if (from >= to)
		return 0;
	return fmin(exp(log_mass(posterior, from, to) - posterior->log_total), 1);
}

double
lsh_posterior_mode(const LshPosterior *posterior)
{
	const LshPrior *prior = &posterior->model->prior;
	double x;

	if (prior->alpha == 1 && prior->beta == 1)
		return lsh_model_invert(posterior->model, (double) posterior->matches / posterior->hashes);
	if (posterior->matches == posterior->hashes && prior->beta <= 1)
		return 1;

	/*
	 * Narrow hashes agree by accident, so with alpha under 1 the prior's pole at 0 outlasts any
	 * evidence. The mode that matters is the one beside the posterior's mass.
	 */
	x = climb(posterior, OVER_POSITION, posterior->peak, 1e-10);
	return lsh_scale_similarity(prior->scale, 1 / (1 + exp(-x)));
}

double
lsh_model_invert(const LshModel *model, double chance)
{
	double low = lsh_scale_similarity(model->prior.scale, 0);
	double high = 1;

	if (chance >= 1)
		return high;
	if (chance <= model->match_chance(model->context, low))
		return low;
	while (high - low > DBL_EPSILON)
	{
		double middle = (low + high) / 2;

		if (model->match_chance(model->context, middle) < chance)
			low = middle;
		else
			high = middle;
	}
	return high;
}
