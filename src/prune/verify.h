/*
 * BayesLSH on signatures: Algorithm 1 of Satuluri and Parthasarathy, "Bayesian Locality Sensitive
 * Hashing for Fast Similarity Search". It compares hashes a step at a time. After each step it
 * takes a look at the posterior, and stops if the pair is unlikely to match or the estimate is
 * accurate.
 */
#ifndef LSH_PRUNE_VERIFY_H
#define LSH_PRUNE_VERIFY_H

#include "types/signature.h"

/* Hashes compared between two looks at the posterior. */
#define LSH_VERIFY_STEP 32

typedef struct LshVerifyOptions
{
	double threshold; /* in the signatures' default measure */
	double epsilon;
	double delta;
	double gamma;
	double alpha; /* the Beta prior */
	double beta;
} LshVerifyOptions;

static inline bool
lsh_verify_options_equal(const LshVerifyOptions *a, const LshVerifyOptions *b)
{
	return a->threshold == b->threshold && a->epsilon == b->epsilon && a->delta == b->delta &&
		   a->gamma == b->gamma && a->alpha == b->alpha && a->beta == b->beta;
}

typedef enum LshVerdict
{
	LSH_VERDICT_PRUNED,
	LSH_VERDICT_CONCENTRATED,
	LSH_VERDICT_UNDECIDED /* keep the pair, and compare more hashes if there are any */
} LshVerdict;

/* The minMatches table and concentration cache for one collision law and one set of options. */
typedef struct LshVerifier LshVerifier;

/* lsh.threshold, lsh.epsilon, lsh.delta and lsh.gamma, with a uniform prior: what %~ uses. */
extern LshVerifyOptions lsh_verify_settings(void);

/* Checks the options. Lives in the current memory context, and fills its tables as it is used. */
extern LshVerifier *lsh_verifier_create(const LshShape *shape, const LshVerifyOptions *options,
										int max_hashes);

/* Keeps a verifier from row to row, since its tables take a while to fill. */
typedef struct LshVerifierCache
{
	MemoryContext parent;  /* the caller sets this, and zeroes the rest */
	MemoryContext context; /* holds the verifier alone */
	LshVerifier *verifier;
} LshVerifierCache;

/* A verifier for whole signatures like this one: the cached one, if it is that. */
extern LshVerifier *lsh_cached_verifier(LshVerifierCache *cache, const LshSignature *signature,
										const LshVerifyOptions *options);

/* One look, after `matches` of `hashes` agreed: a multiple of LSH_VERIFY_STEP, or max_hashes. */
extern LshVerdict lsh_verifier_look(LshVerifier *verifier, int matches, int hashes);

/* The posterior's mode, as a similarity. */
extern double lsh_verifier_estimate(LshVerifier *verifier, int matches, int hashes);

/* What lsh_verify() returns. */
typedef struct LshVerification
{
	bool keep;
	bool concentrated;
	int hashes_used;
	double estimate;
	double probability; /* that the similarity reaches the threshold */
} LshVerification;

/* Algorithm 1 on two signatures. Checks their shapes, against the verifier's too. */
extern LshVerification lsh_verifier_run(LshVerifier *verifier, const LshSignature *a,
										const LshSignature *b);

/* The same, but faster as it only decides. `estimate` may be NULL, and is set for a kept pair. */
extern bool lsh_verifier_keeps(LshVerifier *verifier, const LshSignature *a, const LshSignature *b,
							   double *estimate);

/*
 * The threshold at which an index or a join must search to find the pairs that the verifier keeps.
 * A pair may be kept before its last hash, and the rest could disagree, so this has a wide margin.
 */
extern double lsh_verifier_floor(LshVerifier *verifier);

/*
 * The Beta prior with the mean and variance of a sample of similarities in the signatures' default
 * measure; uniform if no Beta distribution has them.
 */
extern void lsh_fit_prior(LshMeasure measure, const double *similarities, int count, double *alpha,
						  double *beta);

#endif
