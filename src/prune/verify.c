/* BayesLSH (Algorithm 1) on signatures, with the tables of the paper's section 7. */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "bayes/posterior.h"
#include "prune/verify.h"
#include "settings.h"

/* The margin of lsh_verifier_floor(), in standard deviations. */
#define FLOOR_MARGIN 3.5

/* The posterior after some number of matches, summed up. */
typedef struct Inference
{
	double estimate;
	double probability;
	bool concentrated;
	bool known;
} Inference;

/* All that is known so far about one number of hashes. */
typedef struct Look
{
	/*
	 * The fewest matches that survive this look, the paper's minMatches, lie in (pruned, kept].
	 * Each pair that falls between the two narrows the range.
	 */
	int pruned;
	int kept;
	Inference *inferences; /* by matches; NULL until one is needed */
} Look;

struct LshVerifier
{
	MemoryContext memory;
	LshShape shape;
	LshVerifyOptions options;
	LshModel model;
	int max_hashes;
	double floor; /* NaN until it is asked for */
	Look looks[FLEXIBLE_ARRAY_MEMBER];
};

LshVerifyOptions
lsh_verify_settings(void)
{
	return (LshVerifyOptions){lsh_threshold, lsh_epsilon, lsh_delta, lsh_gamma, 1, 1};
}

static void
check_fraction(const char *name, double value)
{
	if (!(value > 0 && value < 1))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s %g is out of range", name, value),
						errhint("Give a value greater than 0 and less than 1.")));
}

static void
check_prior(const char *name, double value)
{
	if (!(value >= LSH_PRIOR_MIN && value <= LSH_PRIOR_MAX))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s %g is out of range", name, value),
						errhint("Give a value between %g and %g.", LSH_PRIOR_MIN, LSH_PRIOR_MAX)));
}

static LshScale
measure_scale(LshMeasure measure)
{
	return measure == LSH_MEASURE_COSINE ? LSH_SCALE_ACUTE_ANGLE : LSH_SCALE_LINEAR;
}

static double
shape_match_chance(const void *context, double similarity)
{
	const LshShape *shape = context;

	return lsh_kind(shape->kind)->match_chance(shape, similarity);
}

static int
look_index(int hashes)
{
	return (hashes - 1) / LSH_VERIFY_STEP;
}

static int
next_look(const LshVerifier *verifier, int hashes)
{
	return Min(hashes + LSH_VERIFY_STEP, verifier->max_hashes);
}

LshVerifier *
lsh_verifier_create(const LshShape *shape, const LshVerifyOptions *options, int max_hashes)
{
	const LshKind *kind = lsh_kind(shape->kind);
	LshScale scale = measure_scale(kind->default_measure);
	LshVerifier *verifier;

	lsh_check_threshold(shape->kind, kind->default_measure, options->threshold);
	check_fraction("epsilon", options->epsilon);
	check_fraction("delta", options->delta);
	check_fraction("gamma", options->gamma);
	check_prior("alpha", options->alpha);
	check_prior("beta", options->beta);

	/* The paper's prior rules out negative cosines, so it would let every pair pass these. */
	if (kind->lowest[kind->default_measure] < 0 && options->threshold <= 0)
		scale = LSH_SCALE_ANY_ANGLE;

	verifier = palloc(offsetof(LshVerifier, looks) + (look_index(max_hashes) + 1) * sizeof(Look));
	verifier->memory = CurrentMemoryContext;
	verifier->shape = *shape;
	verifier->options = *options;
	verifier->model = (LshModel){{scale, options->alpha, options->beta},
								 shape_match_chance,
								 &verifier->shape,
								 lsh_panels_create()};
	verifier->max_hashes = max_hashes;
	verifier->floor = kind->match_chance == NULL ? options->threshold : NAN;

	/* Pr[S >= t] is tiny for t near 1 whatever the hashes say, yet equal values must match. */
	for (int hashes = 0; hashes < max_hashes;)
	{
		hashes = next_look(verifier, hashes);
		verifier->looks[look_index(hashes)] = (Look){.pruned = -1, .kept = hashes};
	}
	return verifier;
}

LshVerifier *
lsh_cached_verifier(LshVerifierCache *cache, const LshSignature *signature,
					const LshVerifyOptions *options)
{
	LshShape shape = signature->shape;
	MemoryContext caller;

	shape.dimensions = 0;
	if (cache->verifier != NULL && memcmp(&cache->verifier->shape, &shape, sizeof(shape)) == 0 &&
		lsh_verify_options_equal(&cache->verifier->options, options))
		return cache->verifier;

	if (cache->context == NULL)
		cache->context = AllocSetContextCreate(cache->parent, "lsh verifier", ALLOCSET_SMALL_SIZES);
	cache->verifier = NULL;
	MemoryContextReset(cache->context);
	caller = MemoryContextSwitchTo(cache->context);
	cache->verifier = lsh_verifier_create(&shape, options, shape.hashes);
	MemoryContextSwitchTo(caller);
	return cache->verifier;
}

/* The posterior after so many matches, worked out on first use. */
static const Inference *
infer(LshVerifier *verifier, int matches, int hashes)
{
	const LshVerifyOptions *options = &verifier->options;
	Look *look = &verifier->looks[look_index(hashes)];
	Inference *inference;
	LshPosterior posterior;

	Assert(hashes == verifier->max_hashes || hashes % LSH_VERIFY_STEP == 0);
	if (look->inferences == NULL)
		look->inferences =
			MemoryContextAllocZero(verifier->memory, (hashes + 1) * sizeof(Inference));
	inference = &look->inferences[matches];
	if (inference->known)
		return inference;

	CHECK_FOR_INTERRUPTS();
	posterior = lsh_posterior(&verifier->model, matches, hashes);
	inference->probability = lsh_posterior_between(&posterior, options->threshold, 1);
	inference->estimate = lsh_posterior_mode(&posterior);
	inference->concentrated =
		lsh_posterior_between(&posterior, inference->estimate - options->delta,
							  inference->estimate + options->delta) >= 1 - options->gamma;
	inference->known = true;
	return inference;
}

/* Whether the chance that the pair reaches the threshold is at least epsilon. */
static bool
is_likely(LshVerifier *verifier, int matches, int hashes)
{
	return infer(verifier, matches, hashes)->probability >= verifier->options.epsilon;
}

/* Whether a pair with so many matches is not pruned at this look. */
static bool
survives(LshVerifier *verifier, int matches, int hashes)
{
	Look *look = &verifier->looks[look_index(hashes)];

	if (matches > look->pruned && matches < look->kept)
	{
		if (is_likely(verifier, matches, hashes))
			look->kept = matches;
		else
			look->pruned = matches;
	}
	return matches >= look->kept;
}

/* The fewest matches that survive a look. */
static int
min_matches(LshVerifier *verifier, int hashes)
{
	const Look *look = &verifier->looks[look_index(hashes)];

	while (look->kept - look->pruned > 1)
		survives(verifier, (look->pruned + look->kept) / 2, hashes);
	return look->kept;
}

LshVerdict
lsh_verifier_look(LshVerifier *verifier, int matches, int hashes)
{
	if (!survives(verifier, matches, hashes))
		return LSH_VERDICT_PRUNED;

	/* An unlikely pair survives while all its hashes agree, but is not accepted before the last. */
	if (infer(verifier, matches, hashes)->concentrated && is_likely(verifier, matches, hashes))
		return LSH_VERDICT_CONCENTRATED;
	return LSH_VERDICT_UNDECIDED;
}

double
lsh_verifier_estimate(LshVerifier *verifier, int matches, int hashes)
{
	return infer(verifier, matches, hashes)->estimate;
}

/* Bit strings have an exact similarity, and their first bits are no fair sample of the rest. */
static bool
is_exact(const LshVerifier *verifier)
{
	return lsh_kind(verifier->shape.kind)->match_chance == NULL;
}

/* Whether the pair is kept, and how far the comparison went: nowhere if a value is empty. */
static bool
compare(LshVerifier *verifier, const LshSignature *a, const LshSignature *b, int *matches,
		int *hashes)
{
	LshVerdict verdict = LSH_VERDICT_UNDECIDED;
	LshShape shape = verifier->shape;

	lsh_check_comparable(&a->header, &b->header);
	*matches = *hashes = 0;
	if (a->size == 0 || b->size == 0)
		return verifier->options.threshold <= 0;

	/* No collision law depends on the dimensions. */
	shape.dimensions = a->shape.dimensions;
	lsh_check_shapes(&shape, &a->shape);
	Assert(verifier->max_hashes <= shape.hashes);
	if (is_exact(verifier))
	{
		*hashes = shape.hashes;
		*matches = lsh_signature_matches(a, b, 0, *hashes);
		return (double) *matches / *hashes >= verifier->options.threshold;
	}

	while (verdict == LSH_VERDICT_UNDECIDED && *hashes < verifier->max_hashes)
	{
		int next = next_look(verifier, *hashes);

		*matches += lsh_signature_matches(a, b, *hashes, next);
		*hashes = next;
		verdict = lsh_verifier_look(verifier, *matches, next);
	}
	return verdict != LSH_VERDICT_PRUNED;
}

LshVerification
lsh_verifier_run(LshVerifier *verifier, const LshSignature *a, const LshSignature *b)
{
	const Inference *inference;
	int matches;
	int hashes;
	bool keep = compare(verifier, a, b, &matches, &hashes);

	if (hashes == 0 || is_exact(verifier))
		return (LshVerification){.keep = keep,
								 .concentrated = true,
								 .hashes_used = hashes,
								 .estimate = (double) matches / Max(hashes, 1),
								 .probability = keep ? 1 : 0};
	inference = infer(verifier, matches, hashes);
	return (LshVerification){.keep = keep,
							 .concentrated = inference->concentrated,
							 .hashes_used = hashes,
							 .estimate = inference->estimate,
							 .probability = inference->probability};
}

bool
lsh_verifier_keeps(LshVerifier *verifier, const LshSignature *a, const LshSignature *b,
				   double *estimate)
{
	int matches;
	int hashes;
	bool keep = compare(verifier, a, b, &matches, &hashes);

	if (keep && estimate != NULL)
		*estimate = hashes == 0 || is_exact(verifier)
						? (double) matches / Max(hashes, 1)
						: lsh_verifier_estimate(verifier, matches, hashes);
	return keep;
}

/* A likely lower bound on the share of all hashes that agree, if `matches` of the first do. */
static double
least_share(const LshVerifier *verifier, int matches, int hashes)
{
	const LshShape *shape = &verifier->shape;
	double smoothed = (matches + 2.0) / (hashes + 4.0);
	double spread = 1.0 / hashes;

	/* The estimate from 2-bit codes uses more than the matches, so they never fix it. */
	if (verifier->model.prior.scale == LSH_SCALE_LINEAR || shape->bits != 2)
		spread -= 1.0 / verifier->max_hashes;
	return (double) matches / hashes - FLOOR_MARGIN * sqrt(smoothed * (1 - smoothed) * spread);
}

/* The least similarity of whole signatures that are kept at any look. */
static double
find_floor(LshVerifier *verifier)
{
	int last = verifier->max_hashes;
	double share = least_share(verifier, min_matches(verifier, last), last);
	LshModel whole_range = verifier->model;

	for (int hashes = LSH_VERIFY_STEP; hashes < last; hashes += LSH_VERIFY_STEP)
		for (int matches = min_matches(verifier, hashes);
			 matches <= hashes && least_share(verifier, matches, hashes) < share; matches++)
			if (lsh_verifier_look(verifier, matches, hashes) == LSH_VERDICT_CONCENTRATED)
				share = least_share(verifier, matches, hashes);

	if (whole_range.prior.scale == LSH_SCALE_ACUTE_ANGLE)
		whole_range.prior.scale = LSH_SCALE_ANY_ANGLE;

	/* Rounding must not lift the floor over the estimate that it stands for. */
	return lsh_model_invert(&whole_range, share - 1e-9);
}

double
lsh_verifier_floor(LshVerifier *verifier)
{
	if (isnan(verifier->floor))
		verifier->floor = find_floor(verifier);
	return verifier->floor;
}

void
lsh_fit_prior(LshMeasure measure, const double *similarities, int count, double *alpha,
			  double *beta)
{
	LshPrior prior = lsh_prior_fit(measure_scale(measure), similarities, count);

	*alpha = prior.alpha;
	*beta = prior.beta;
}
