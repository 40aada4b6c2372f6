/* Beta priors on a pair's similarity. */
#ifndef LSH_BAYES_PRIOR_H
#define LSH_BAYES_PRIOR_H

/* The range of alpha and beta. */
#define LSH_PRIOR_MIN 1e-6
#define LSH_PRIOR_MAX 1e6

/* How a similarity maps to the Beta distribution's [0, 1]. */
typedef enum LshScale
{
	LSH_SCALE_LINEAR,      /* as it is */
	LSH_SCALE_ACUTE_ANGLE, /* a cosine from 0 to 1, by its angle: the paper's r from 0.5 to 1 */
	LSH_SCALE_ANY_ANGLE    /* a cosine from -1 to 1, likewise */
} LshScale;

typedef struct LshPrior
{
	LshScale scale;
	double alpha;
	double beta;
} LshPrior;

/* A similarity outside the scale goes to its nearer end. */
extern double lsh_scale_position(LshScale scale, double similarity);
extern double lsh_scale_similarity(LshScale scale, double position);

/* The method of moments. The prior is uniform if none within range has the sample's moments. */
extern LshPrior lsh_prior_fit(LshScale scale, const double *similarities, int count);

#endif
