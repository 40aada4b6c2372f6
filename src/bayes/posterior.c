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
#include <stddef.h>
#include <stdint.h>

#include "bayes/posterior.h"
#include "sketch/hash/mix.h"
#include "sketch/host.h"

/* Beyond these logits p(u) no longer changes in double precision. */
#define LOGIT_LOW (-50.0)
#define LOGIT_HIGH 36.0

/* Beyond this logit, rounding hides the density's slope. */
#define LOGIT_CLIMB 16.0

/* An integral stops once the density has fallen by this many factors of e. */
#define NEGLIGIBLE 25.0

/* Eight-point Gauss-Legendre quadrature gives ten digits on panels within these bounds. */
#define PANEL_FALL 6.0
#define PANEL_WIDEST 2.0
#define PANEL_NARROWEST 1e-9

#define PANEL_NODES 8
#define CACHED_PANELS 512

static const double gauss_nodes[] = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
									 0.9602898564975363};
static const double gauss_weights[] = {0.3626837833783620, 0.3137066458778873, 0.2223810344533745,
									   0.1012285362903763};

/* The variable that a density is taken over. Its value is subtracted from alpha and beta. */
typedef enum Variable
{
	OVER_LOGIT = 0,
	OVER_POSITION = 1
} Variable;

/* The logarithms of the density's four factors at one logit, before their exponents. */
typedef struct Factors
{
	double position;
	double remainder;
	double match;
	double mismatch;
} Factors;

typedef struct Panel
{
	double from;
	double to;
	Factors nodes[PANEL_NODES];
	Factors end;
} Panel;

struct LshPanels
{
	Panel slots[CACHED_PANELS];
};

LshPanels *
lsh_panels_create(void)
{
	LshPanels *panels = lsh_alloc(sizeof(LshPanels));

	/* No real panel has a width of 0, so these slots match none. */
	for (int i = 0; i < CACHED_PANELS; i++)
		panels->slots[i].from = panels->slots[i].to = 0;
	return panels;
}

static Factors
factors_at(const LshModel *model, double x)
{
	double odds_against = exp(-x);
	double log_position = -log1p(odds_against);
	double chance = model->match_chance(
		model->context, lsh_scale_similarity(model->prior.scale, 1 / (1 + odds_against)));

	return (Factors){log_position, log_position - x, log(fmax(chance, DBL_MIN)),
					 log(fmax(1 - chance, DBL_MIN))};
}

/* The log density at a point, from its factors. */
static inline double
combine(const LshPosterior *posterior, Variable variable, Factors factors)
{
	const LshPrior *prior = &posterior->model->prior;

	return (prior->alpha - variable) * factors.position +
		   (prior->beta - variable) * factors.remainder + posterior->matches * factors.match +
		   (posterior->hashes - posterior->matches) * factors.mismatch;
}

static double
log_density(const LshPosterior *posterior, Variable variable, double x)
{
	return combine(posterior, variable, factors_at(posterior->model, x));
}

/* A number with the sign of the density's slope. */
static double
slope(const LshPosterior *posterior, Variable variable, double x)
{
	return log_density(posterior, variable, x + 1e-5) - log_density(posterior, variable, x - 1e-5);
}

/* A power of two near the least standard deviation that the posterior can have, as a logit. */
static double
first_step(const LshPosterior *posterior)
{
	const LshPrior *prior = &posterior->model->prior;

	return ldexp(1, ilogb(2 / sqrt(posterior->hashes + prior->alpha + prior->beta)));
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

/* The factors over one interval of integration: in the model's cache, or else in `spare`. */
static const Panel *
find_panel(const LshModel *model, double from, double to, Panel *spare)
{
	Panel *panel = spare;
	double middle = (from + to) / 2;
	double half = (to - from) / 2;

	if (model->panels != NULL)
	{
		uint64_t name =
			(uint64_t) (int64_t) (from * 0x1p40) * 3 + (uint64_t) (int64_t) (to * 0x1p20);

		panel = &model->panels->slots[lsh_mix64(name) % CACHED_PANELS];
		if (panel->from == from && panel->to == to)
			return panel;
	}

	/* The law may raise an error, so the slot matches no interval until it is filled. */
	panel->from = panel->to = 0;
	for (int i = 0; i < PANEL_NODES; i++)
		panel->nodes[i] = factors_at(model, middle + (i % 2 ? half : -half) * gauss_nodes[i / 2]);
	panel->end = factors_at(model, to);
	panel->from = from;
	panel->to = to;
	return panel;
}

/* The integral of the density over a panel, in units of exp(log_unit). */
static double
panel_mass(const LshPosterior *posterior, const Panel *panel, double log_unit)
{
	double sum = 0;

	for (int i = 0; i < PANEL_NODES; i++)
		sum +=
			gauss_weights[i / 2] * exp(combine(posterior, OVER_LOGIT, panel->nodes[i]) - log_unit);
	return sum * fabs(panel->to - panel->from) / 2;
}

/*
 * The integral from x, where the log density is `top`, downhill to `to`, which may be infinite. Its
 * unit is exp(top). Panels end on multiples of a power of two, so that other integrals meet them.
 */
static double
descend(const LshPosterior *posterior, double x, double top, double to)
{
	const LshPrior *prior = &posterior->model->prior;
	double end = fmin(fmax(to, LOGIT_LOW), LOGIT_HIGH);
	double level = top;
	double step = fmin(2 * first_step(posterior), PANEL_WIDEST);
	double mass = 0;

	while (x != end)
	{
		double next = end > x ? fmin((floor(x / step) + 1) * step, end)
							  : fmax((ceil(x / step) - 1) * step, end);
		Panel spare;
		const Panel *panel = find_panel(posterior->model, x, next, &spare);
		double next_level = combine(posterior, OVER_LOGIT, panel->end);

		if (level - next_level > PANEL_FALL && step > PANEL_NARROWEST)
		{
			step /= 2;
			continue;
		}
		mass += panel_mass(posterior, panel, top);
		if (top - next_level > NEGLIGIBLE)
			return mass;
		if (level - next_level < PANEL_FALL / 3 && step < PANEL_WIDEST)
			step *= 2;
		x = next;
		level = next_level;
	}

	/* What is left is an exponential tail. */
	if (isinf(to))
		mass += exp(level - top) /
				(to < 0 ? prior->alpha : prior->beta + (posterior->hashes - posterior->matches));
	return mass;
}

/* The logarithm of the density's integral from `low` to `high`. */
static double
log_mass(const LshPosterior *posterior, double low, double high)
{
	double start = fmin(fmax(posterior->peak, low), high);
	double top = log_density(posterior, OVER_LOGIT, start);

	return top + log(descend(posterior, start, top, low) + descend(posterior, start, top, high));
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
	double step = first_step(&posterior);
	double peak = climb(&posterior, OVER_LOGIT, fmin(fmax(guess, -LOGIT_CLIMB), LOGIT_CLIMB), step);

	posterior.peak = isinf(peak) ? copysign(LOGIT_CLIMB, peak) : rint(peak / step) * step;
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
