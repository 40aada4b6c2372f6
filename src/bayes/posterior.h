/* What BayesLSH infers about a pair's similarity S once m of n hashes have agreed. */
#ifndef LSH_BAYES_POSTERIOR_H
#define LSH_BAYES_POSTERIOR_H

#include "bayes/prior.h"

/* Remembers the collision law at the points of integration, which posteriors mostly share. */
typedef struct LshPanels LshPanels;

typedef struct LshModel
{
	LshPrior prior;

	/* The chance that one hash agrees. It rises with the similarity, to 1 at 1. */
	double (*match_chance)(const void *context, double similarity);
	const void *context;

	LshPanels *panels; /* this model's own, or NULL; it changes no result */
} LshModel;

typedef struct LshPosterior
{
	const LshModel *model;
	int matches;
	int hashes;
	double peak;      /* a logit near which the density is highest */
	double log_total; /* of the density's integral */
} LshPosterior;

extern LshPanels *lsh_panels_create(void);

extern LshPosterior lsh_posterior(const LshModel *model, int matches, int hashes);

/* Pr[low <= S <= high], as in equations 3 and 5. Far tails keep their relative precision. */
extern double lsh_posterior_between(const LshPosterior *posterior, double low, double high);

/* The estimate of equation 4: the mode on the prior's scale, as a similarity. */
extern double lsh_posterior_mode(const LshPosterior *posterior);

/* The similarity, within the prior's range, at which hashes agree with this chance. */
extern double lsh_model_invert(const LshModel *model, double chance);

#endif
