/* BayesLSH (Algorithm 1) on signatures. */
#ifndef LSH_TYPES_VERIFY_H
#define LSH_TYPES_VERIFY_H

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

/* One look, after `matches` of `hashes` agreed: a multiple of LSH_VERIFY_STEP, or max_hashes. */
extern LshVerdict lsh_verifier_look(LshVerifier *verifier, int matches, int hashes);

/* The posterior's mode, as a similarity. */
extern double lsh_verifier_estimate(LshVerifier *verifier, int matches, int hashes);

/* lsh_verify(a, b, ...).keep for any two signatures; `estimate` may be NULL. Checks their shapes.
 */
extern bool lsh_verifier_keeps(LshVerifier *verifier, const LshSignature *a, const LshSignature *b,
							   double *estimate);

/* The least similarity, estimated from the hashes used, of a pair that is kept: what to search for.
 */
extern double lsh_verifier_floor(LshVerifier *verifier);

/* The Beta prior with a sample's mean and variance; uniform if no Beta distribution has them. */
extern void lsh_fit_prior(const double *similarities, int count, double *alpha, double *beta);

#endif
