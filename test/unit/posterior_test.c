/* The posterior against SciPy's values, binomial sums and Simpson's rule. */
#include <math.h>
#include <stddef.h>

#include "bayes/posterior.h"
#include "sketch/host.h"
#include "unit.h"

static double
bbit_chance(const void *context, double similarity)
{
	return similarity + (1 - similarity) * ldexp(1, -*(const int *) context);
}

static double
exact_chance(const void *context, double similarity)
{
	return similarity;
}

static double
sign_chance(const void *context, double similarity)
{
	return 1 - acos(similarity) / M_PI;
}

static double
upper_tail(const LshModel *model, int matches, int hashes, double threshold)
{
	LshPosterior posterior = lsh_posterior(model, matches, hashes);

	return lsh_posterior_between(&posterior, threshold, 1);
}

static double
mode(const LshModel *model, int matches, int hashes)
{
	LshPosterior posterior = lsh_posterior(model, matches, hashes);

	return lsh_posterior_mode(&posterior);
}

static void
check_min_matches(const LshModel *model, double threshold, const int expected[4])
{
	for (int i = 0; i < 4; i++)
	{
		int matches = 0;

		while (upper_tail(model, matches, 32 << i, threshold) < 0.03)
			matches++;
		unit_near(matches, expected[i], 0, "minMatches(%d) at %g", 32 << i, threshold);
	}
}

/* log Pr[Beta(m + 1, n - m + 1) >= p], which is Pr[Binomial(n + 1, p) <= m]. */
static double
log_beta_tail(int matches, int hashes, double p)
{
	double sum = -INFINITY;

	for (int i = 0; i <= matches; i++)
	{
		double term = lgamma(hashes + 2) - lgamma(i + 1) - lgamma(hashes + 2 - i) + i * log(p) +
					  (hashes + 1 - i) * log1p(-p);

		sum = fmax(sum, term) + log1p(exp(-fabs(sum - term)));
	}
	return sum;
}

/* A uniform prior on a chance that is linear in it gives a truncated Beta posterior. */
static void
check_uniform(const LshModel *model, const char *name, double lowest)
{
	static const int lengths[] = {1, 7, 32, 100, 2048, 8192};
	double worst = 0;

	for (int i = 0; i < 6; i++)
		for (int eighth = 0; eighth <= 8; eighth++)
			for (int j = 0; j < 4; j++)
			{
				int n = lengths[i];
				int m = n * eighth / 8;
				double t = (double[]){0.01, 0.5, 0.8, 0.9999}[j];
				double least = model->match_chance(model->context, lowest);
				double expected = log_beta_tail(m, n, model->match_chance(model->context, t)) -
								  (least > 0 ? log_beta_tail(m, n, least) : 0);
				double got = upper_tail(model, m, n, t);
				double error = expected < -700 ? got * 1e290 : fabs(log(got) - expected);

				worst = error <= worst ? worst : isnan(error) ? INFINITY : error;
			}
	unit_near(worst, 0, 1e-7, "%s: relative error of tails", name);
}

/* The integral from an end of the scale to `to` from it, with the prior's pole substituted away. */
static double
simpson(const LshModel *model, int matches, int hashes, bool from_top, double to)
{
	double near = from_top ? model->prior.beta : model->prior.alpha;
	double far = from_top ? model->prior.alpha : model->prior.beta;
	double power = fmax(4 / near, 1);
	int steps = 4000;
	double step = pow(to, 1 / power) / steps;
	double sum = 0;

	for (int i = 1; i <= steps; i++)
	{
		double distance = pow(i * step, power);
		double p = model->match_chance(model->context, from_top ? 1 - distance : distance);

		sum += (i == steps ? 1 : 2 + 2 * (i % 2)) * power * pow(i * step, power * near - 1) *
			   pow(1 - distance, far - 1) * pow(p, matches) * pow(1 - p, hashes - matches);
	}
	return sum * step / 3;
}

static void
check_prior(int bits, double alpha, double beta)
{
	LshModel model = {{LSH_SCALE_LINEAR, alpha, beta}, bbit_chance, &bits};
	double worst = 0;

	for (int matches = 0; matches <= 40; matches += 8)
	{
		double below = simpson(&model, matches, 40, false, 0.6);
		double above = simpson(&model, matches, 40, true, 0.4);
		double error = fabs(upper_tail(&model, matches, 40, 0.6) * (1 + below / above) - 1);

		worst = error <= worst ? worst : isnan(error) ? INFINITY : error;
	}
	unit_near(worst, 0, 1e-6, "%d bits, Beta(%g, %g): tails", bits, alpha, beta);
}

static void
check_modes(void)
{
	static const int one = 1;
	static const int eight = 8;
	LshModel model = {{LSH_SCALE_LINEAR, 3, 5}, exact_chance, NULL};

	unit_near(mode(&model, 20, 32), 22.0 / 38, 1e-8, "mode is (m + a - 1) / (n + a + b - 2)");
	unit_near(mode(&model, 32, 32), 34.0 / 38, 1e-8, "mode when all agree");
	model.prior = (LshPrior){LSH_SCALE_LINEAR, 0.5, 0.25};
	unit_near(mode(&model, 1, 32), 0.5 / 30.75, 1e-8, "mode with a prior under 1");
	unit_near(mode(&model, 0, 32), 0, 0, "mode at the pole at 0");
	unit_near(mode(&model, 32, 32), 1, 0, "mode at the pole at 1");
	model = (LshModel){model.prior, bbit_chance, &eight};
	unit_near(mode(&model, 16, 32), 0.502, 0.002, "the pole does not capture narrow hashes");
	model = (LshModel){{LSH_SCALE_LINEAR, 1, 1}, bbit_chance, &one};
	unit_near(mode(&model, 24, 32), 0.5, 1e-15, "mode on the 1-bit scale");
	unit_near(mode(&model, 10, 32), 0, 0, "mode under chance agreement");
	model = (LshModel){{LSH_SCALE_ANY_ANGLE, 1, 1}, sign_chance, NULL};
	unit_near(mode(&model, 8, 32), -M_SQRT1_2, 1e-15, "mode of an obtuse angle");
	model.prior = (LshPrior){LSH_SCALE_ANY_ANGLE, 2, 2};
	unit_near(mode(&model, 8, 32), -cos(M_PI * 9 / 34), 1e-8, "the same with a prior");
}

/* Whatever the prior, the two sides of a threshold must add up. */
static void
check_extremes(void)
{
	static const double weights[] = {LSH_PRIOR_MIN, 1, LSH_PRIOR_MAX};
	static const int bits = 32;
	bool sound = true;

	for (int i = 0; i < 3 * 3 * 3 * 3; i++)
	{
		LshScale scale = (LshScale) (i % 3);
		LshModel model = {{scale, weights[i / 3 % 3], weights[i / 9 % 3]},
						  scale == LSH_SCALE_LINEAR ? bbit_chance : sign_chance,
						  &bits};
		LshPosterior posterior = lsh_posterior(&model, i / 27 * 4096, 8192);
		double sides =
			lsh_posterior_between(&posterior, -1, 0.5) + lsh_posterior_between(&posterior, 0.5, 1);

		sound = sound && fabs(sides - 1) < 1e-4 && fabs(lsh_posterior_mode(&posterior)) <= 1;
	}
	unit_check(sound, "extreme priors");
}

static void
check_cache(const LshModel *plain)
{
	LshModel cached = *plain;
	bool same = true;

	cached.panels = lsh_panels_create();
	for (int hashes = 32; hashes <= (unit_emulated() ? 96 : 512); hashes += 32)
		for (int matches = 0; matches <= hashes; matches += 7)
			same = same && upper_tail(plain, matches, hashes, 0.7) ==
							   upper_tail(&cached, matches, hashes, 0.7);
	unit_check(same, "the cache of panels changes no result");
	lsh_free(cached.panels);
}

int
main(void)
{
	static const int widths[] = {1, 2, 4, 8, 16, 32};
	LshModel jaccard = {{LSH_SCALE_LINEAR, 1, 1}, exact_chance, NULL};
	LshModel cosine = {{LSH_SCALE_ACUTE_ANGLE, 1, 1}, sign_chance, NULL};
	LshPrior fitted = lsh_prior_fit(LSH_SCALE_LINEAR, (double[]){0.2, 0.4}, 2);

	check_min_matches(&jaccard, 0.5, (int[]){11, 25, 54, 113});
	check_min_matches(&jaccard, 0.8, (int[]){22, 46, 94, 193});
	check_min_matches(&cosine, 0.7, (int[]){20, 42, 87, 179});
	check_min_matches(&cosine, 0.9, (int[]){24, 50, 103, 209});
	unit_near(upper_tail(&jaccard, 100, 128, 0.8), 0.271472, 5e-7, "100 of 128 at 0.8");

	check_uniform(&jaccard, "full width", 0);
	check_uniform(&cosine, "cosine", 0);
	cosine.prior.scale = LSH_SCALE_ANY_ANGLE;
	check_uniform(&cosine, "any cosine", -1);
	for (int i = 0; i < 6; i += unit_emulated() ? 5 : 1)
	{
		check_uniform(&(LshModel){jaccard.prior, bbit_chance, &widths[i]}, "b-bit", 0);
		check_prior(widths[i], 0.1, 0.5);
		check_prior(widths[i], 2.5, 7);
	}
	check_modes();
	check_cache(&cosine);
	check_extremes();

	unit_near(fitted.alpha, 6, 1e-12, "fitted alpha");
	unit_near(fitted.beta, 14, 1e-12, "fitted beta");
	return unit_finish();
}
